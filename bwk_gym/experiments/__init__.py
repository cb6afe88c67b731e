"""Studies: from a specification to runs, results and a report."""

from bwk_gym.experiments.report.page import write_report
from bwk_gym.experiments.study import run_study
from bwk_gym.support.moved import keep_old_names

__all__ = ["run_study", "write_report"]

keep_old_names(__name__)
