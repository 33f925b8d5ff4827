"""Many fits on a Dask cluster on loopback."""

import threading
import time
from functools import partial

import pytest

import vjinfer as vj
from tests import plain
from vjinfer.cli._inputs import executor
from vjinfer.cli._main import main
from vjinfer.workflow import _many

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    # Workers in this process share its compiled models, which keeps the test short.
    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as made:
        yield made


def test_the_command_line_gives_the_serial_result(cluster, rival_fits, tmp_path):
    rival_fits["two"].tracks.to_dataframe().to_csv(tmp_path / "a.csv", index=False)
    flags = "--network bidirectional --network bidirectional_pause --draws 300 --tune 150 --chains 2 --seed 1"
    flags += f" {plain.FLAGS}"
    address = ["--scheduler", cluster.scheduler_address]
    assert (
        main(
            [
                "compare",
                str(tmp_path / "a.csv"),
                *flags.split(),
                *address,
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    found = vj.load(tmp_path / "bidirectional_pause.nc").summary()["mean"]
    assert found.equals(rival_fits["three"].summary()["mean"])


def test_a_lost_worker_changes_nothing(kinesin):
    options = {"replicates": 4, "draws": 100, "tune": 100, "chains": 1}
    serial = plain.calibrate(kinesin[0][:2], "run_pause", **options)
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as own,
        own.get_client() as client,
    ):
        lost = []

        def lose_a_busy_worker():
            deadline = time.monotonic() + 120
            while not lost and time.monotonic() < deadline:
                time.sleep(0.2)
                busy = [address for address, tasks in client.processing().items() if tasks]
                for nanny in own.workers.values():
                    if nanny.worker_address in busy[:1]:
                        lost.append(nanny.worker_address)
                        nanny.process.process._process.kill()

        thread = threading.Thread(target=lose_a_busy_worker)
        thread.start()
        spread = plain.calibrate(
            kinesin[0][:2], "run_pause", executor=client.get_executor(pure=False), **options
        )
        thread.join()
        assert lost[0] not in client.scheduler_info()["workers"]
    assert spread.equals(serial)
    assert serial["covered"].mean() > 0.6


def test_an_analysis_gives_the_serial_result(cluster, kinesin, short):
    fixed = {"per_track": [], "classes": [], "tails": False, "outliers": False}
    options = short | fixed | {"start": "stationary"}
    serial = vj.analyse(kinesin[0], "motor", **options)
    with cluster.get_client() as client:
        spread = vj.analyse(kinesin[0], "motor", executor=client.get_executor(), **options)
    assert spread.verdict == serial.verdict
    assert spread.candidates.equals(serial.candidates)


@pytest.mark.parametrize(
    ("workers", "message"), [(0, "has had no workers"), (1, "scheduler closed")]
)
def test_a_scheduler_that_cannot_go_on_says_so(workers, message, monkeypatch):
    monkeypatch.setattr(_many, "_LOOK", 0.5)
    monkeypatch.setattr(_many, "_PATIENCE", 1)
    place = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=workers, processes=False, **place) as own,
        executor(own.scheduler_address) as jobs,
    ):
        if workers:
            threading.Timer(0.5, own.sync, [own.scheduler.close]).start()
        with pytest.raises(ConnectionError, match=message):
            _many.run_many(partial(time.sleep, 1), [{}] * 6, jobs)
