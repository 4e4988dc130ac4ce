import subprocess

import psutil

from support.program import HIL
from support.waiting import eventually, is_gone


def test_no_worker_outlives_a_study_that_is_killed(tmp_path):
    command = [*HIL, "reproduce", "nadcon", "--workers", "2", "--out", tmp_path]
    with subprocess.Popen(command) as study:
        try:
            eventually(lambda: len(psutil.Process(study.pid).children()) >= 3)
            workers = psutil.Process(study.pid).children()
        finally:
            study.kill()
    eventually(lambda: all(is_gone(worker.pid) for worker in workers))
