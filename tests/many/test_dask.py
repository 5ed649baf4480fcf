import os

import joblib
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import polycp
from polycp.many import fit_many

distributed = pytest.importorskip("distributed")


def test_groups_are_fitted_on_a_clusters_worker_processes(shops, tmp_path):
    copies = [shops.assign(shop=shops["shop"] + str(k)) for k in range(6)]
    data = pd.concat([*copies, pd.DataFrame({"shop": ["new"], "t": [0], "y": [1.0]})])
    marks = tmp_path / "marks"
    marks.mkdir()

    def marked(values):
        (marks / str(os.getpid())).touch()
        return values

    # The cluster's defaults would listen beyond loopback.
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        with joblib.parallel_config("dask"), pytest.warns(polycp.PolycpWarning, match="1 of 25"):
            remote = fit_many("marked(y) ~ t", data, by="shop")
    assert {int(path.name) for path in marks.iterdir()} == workers
    assert len(workers - {os.getpid()}) == 2
    with pytest.warns(polycp.PolycpWarning, match="1 of 25"):
        local = fit_many("marked(y) ~ t", data, by="shop")
    assert_frame_equal(remote.tidy(), local.tidy(), check_exact=True)
    assert_frame_equal(remote.failures, local.failures)
