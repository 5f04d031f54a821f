import pytest

from forcemill import InputError
from forcemill.project.resources import request
from forcemill.settings.project import JobResources

ASKED = JobResources(tasks=8, mem_mb=1000, runtime=60)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ({}, {"ranks": 8, "tasks": 8, "mem_mb_per_cpu": 2000, "runtime": 120}),
        ({"tasks_per_node": 3}, {"ranks": 9, "tasks": None, "nodes": 3}),
        ({"gpu": 4, "tasks_per_gpu": 1}, {"ranks": 4, "tasks": 4}),
        ({"mem_mb": 64000}, {"mem_mb_per_cpu": None}),
        ({"cpus_per_task": 4}, {"rank_threads": 4, "mem_mb_per_cpu": 500}),
    ],
)
def test_the_profile_is_obeyed_on_a_second_attempt(profile, expected):
    assert expected.items() <= request(ASKED, "srun", profile, None, 2)._asdict().items()


def test_a_contradiction_is_refused():
    with pytest.raises(InputError, match="both tasks and tasks_per_node"):
        request(ASKED, "srun", {"tasks": 4, "tasks_per_node": 2}, None, 1)
