from .batch import job_script as job_script
from .pools import Pool as Pool
from .pools import SerialPool as SerialPool
from .pools import start_pool as start_pool
