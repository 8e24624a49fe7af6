from .early import head_start as head_start
from .pools import Pool as Pool
from .pools import Serial as Serial
from .pools import start_pool as start_pool
from .scripts import job_script as job_script
