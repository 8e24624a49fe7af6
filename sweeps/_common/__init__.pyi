from .errors import SweepError as SweepError
from .errors import located as located
from .errors import one_line as one_line
from .namesakes import refuse_namesakes as refuse_namesakes
from .notices import say as say
from .provenance import fingerprint as fingerprint
from .provenance import new_record as new_record
