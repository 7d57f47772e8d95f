from itertools import islice

from pickwave.simulation.generate import generate


def test_a_seed_gives_one_scenario():
    def sample(seed):
        scenario = generate(seed, skus=50)
        return scenario.stock, list(islice(scenario.shifts[0], 400))

    assert sample(1) == sample(1) != sample(2)
