import pytest

from support.trouble import Trouble


@pytest.fixture
def trouble(tmp_path):
    with Trouble(tmp_path) as processes:
        yield processes


@pytest.fixture
def study():
    return {
        "name": "mixed",
        "seed": 3,
        "replicates": 2,
        "options": {"sample": "broadie-detemple", "count": 20},
        "methods": [
            {"name": "binomial", "tree": ["crr", "tian"], "steps": [20, 40]},
            {
                "name": "finite_difference",
                "steps": [10, 20],
                "nodes": [30, 60],
                "together": ["steps", "nodes"],
            },
            {"name": "monte_carlo", "paths": [200, 800]},
        ],
    }
