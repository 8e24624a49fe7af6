from .task import Outcome as Outcome
from .task import Task as Task
from .task import record_failure as record_failure
from .task import run_remotely as run_remotely
from .task import run_task as run_task
from .task import todo as todo
