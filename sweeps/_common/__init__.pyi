from .messages import SweepError as SweepError
from .messages import one_line as one_line
from .messages import one_line_with_location as one_line_with_location
from .messages import say as say
from .provenance import fingerprint as fingerprint
from .provenance import new_record as new_record
from .shadowing import refuse_shadowed_packages as refuse_shadowed_packages
