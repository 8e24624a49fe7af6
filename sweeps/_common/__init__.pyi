from .errors import SweepError as SweepError
from .errors import one_line as one_line
from .notices import say as say
from .provenance import fingerprint as fingerprint
from .provenance import new_record as new_record
