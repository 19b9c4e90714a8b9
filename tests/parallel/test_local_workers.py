import os
import signal
import subprocess
import sys
import warnings

import pytest

import policycast as pc
from policycast.studies.sweeps import sweep
from sweep_support import PATIENCE, bulb, is_alive, risk_of, untimed, wait_until

pytestmark = pytest.mark.slow

# Each point notes its process as it begins. The last two then wait until the file "go" exists.
SCRIPT = """
import os, pathlib, time
from policycast.studies.sweeps import sweep

def measure(model):
    with open("begun", "a") as log:
        print(model.discount, os.getpid(), file=log)
    while model.discount > 0.35 and not pathlib.Path("go").exists():
        time.sleep(0.02)
    return model.discount

vary = {"discount": [0.1, 0.2, 0.3, 0.4, 0.5]}
result = sweep("example:tiger", vary, measure=measure, cache="saved", jobs=JOBS)
print(result.stopped, result.array("result").tolist())
"""


def test_workers_give_the_numbers_of_one_process():
    vary = {"failure_cost": [30, 300], "error": [0.05, 0.2]}
    one, two = (sweep("example:component", vary, within=20, jobs=jobs).points for jobs in (1, 2))
    assert [untimed(point.results) for point in two] == [untimed(point.results) for point in one]
    assert not any(point.error for point in two)


def test_a_point_that_kills_its_worker_loses_no_other(monkeypatch):
    def measure(model):
        import threadpoolctl

        from policycast.parallel import open_workers

        if risk_of(model) == 0.2:
            os.kill(os.getpid(), signal.SIGKILL)
        if risk_of(model) == 0.3:
            warnings.warn("steep", stacklevel=1)
        with open_workers(8) as nested:
            threads = [nested.count, *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())]
        return {"risk": risk_of(model), "threads": max(threads)}

    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    with pytest.warns(pc.PolicycastWarning) as heard:
        result = sweep(bulb, {"risk": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}, measure=measure)
    assert result.array("risk").tolist() == [0.1, None, 0.3, 0.4, 0.5, 0.6]
    assert result.array("threads").max() == 1
    died, steep = (str(warning.message) for warning in heard)
    assert died.startswith("at risk=0.2: failed: its worker died")
    assert steep == "at risk=0.3: steep"


@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(how, tmp_path):
    def start(jobs):
        script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SCRIPT
        command = [sys.executable, "-c", script.replace("JOBS", str(jobs))]
        return subprocess.Popen(
            command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, start_new_session=True
        )

    def begun():
        return [line.split() for line in (tmp_path / "begun").read_text().splitlines()]

    with start(2) as first:
        try:
            wait_until(lambda: len(list(tmp_path.glob("saved/*.point"))) == 3 and len(begun()) == 5)
            if how == "kill":
                first.kill()
            else:
                os.killpg(first.pid, signal.SIGINT)
                assert first.communicate(timeout=PATIENCE)[0] == "interrupted [0.1, 0.2, 0.3, None, None]\n"
            wait_until(lambda: not any(is_alive(int(pid)) for _, pid in begun()))
        finally:
            (tmp_path / "go").touch()
    with start(1) as second:
        assert second.communicate(timeout=PATIENCE)[0] == "finished [0.1, 0.2, 0.3, 0.4, 0.5]\n"
    assert [discount for discount, _ in begun()[5:]] == ["0.4", "0.5"]
