from .format import StoreError as StoreError
from .opening import open_sweep as open_sweep
from .status import status_lines as status_lines
