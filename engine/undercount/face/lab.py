"""Setting up, running and finding simulations."""

from undercount.simulation.lab import background, coverage, triple
from undercount.simulation.lab.coverage import Layout, Settings
from undercount.simulation.lab.jobs import Job, stored_jobs
from undercount.simulation.lab.measuring import lab_method
from undercount.simulation.lab.results import by_name, settings_of
from undercount.simulation.lab.running import Task
from undercount.support.threads import WORKERS
