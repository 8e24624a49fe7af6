"""Reading stores, through their self-describing format alone (docs/store.md)."""

from ._format import StoreError as StoreError
from ._open import open_sweep as open_sweep
