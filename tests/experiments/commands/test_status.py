import json

from tests.mse.running import pond


def test_status_shows_progress_failures_and_reasons(quick_command, tmp_path):
    pond.run(tmp_path, rules=[pond.tenth, pond.raising], replicates=4, shard=(2, 2))
    status = json.loads(quick_command("status", ".", "--json").stdout)
    assert [status[key] for key in ("finished", "done", "replicates")] == [False, 4, 8]
    assert [(row["procedure"], row["done"], row["failed_fits"]) for row in status["progress"]] == [
        ("tenth", 2, 0),
        ("raising", 2, 2),
    ]
    assert status["failures"] == [
        {
            "scenario": "base",
            "procedure": "raising",
            "status": "rule raised",
            "reason": "KeyError: 'no such year'",
            "count": 2,
            "replicate": 2,
            "year": 2003,
        }
    ]
    shown = quick_command("status", "results.zarr").stdout
    assert "4 of 8 replicates done" in shown
    assert "KeyError: 'no such year'" in shown


def test_shards_from_the_command_line_finish_a_run(quick_command, tmp_path):
    arguments = "run", pond.write_experiment(tmp_path), "--out", "out", "--workers", 0, "--shard"
    for shard, finished in (("2/2", False), ("1/2", True)):
        assert quick_command(*arguments, shard).returncode == 0
        assert json.loads(quick_command("status", "out", "--json").stdout)["finished"] == finished
        assert (tmp_path / "out" / "report.html").exists() == finished
    for shard in ("0/2", "3/2", "half"):
        refused = quick_command(*arguments, shard)
        assert refused.returncode == 2
        assert "I/N" in refused.stderr


def test_status_of_a_damaged_or_missing_store_is_one_line(quick_command, tmp_path):
    pond.run(tmp_path, replicates=2)
    (tmp_path / "results.zarr" / "fit_status" / "c.0.0.0.0").write_bytes(b"cut short")
    for place, message in ((".", "a chunk is damaged"), ("other", "there are no results here")):
        answer = quick_command("status", place)
        assert answer.returncode == 2
        assert message in answer.stderr
