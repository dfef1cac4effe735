"""`xaibench simulate`."""

import itertools

from xaibench.planning.compose import Request, compose
from xaibench.planning.simulated import simulate_dataset


def write_simulations(request: Request) -> int:
    from xaibench.simulation import save_simulation

    for run in compose(request, default_experiment=None):
        for config in run.configs:
            for snr_db, seed in itertools.product(config["snr_db"], config["seed"]):
                data = simulate_dataset(config, snr_db, seed, run.out)
                name = config["simulation"]["name"]
                name += f"_{snr_db}dB" * (len(config["snr_db"]) > 1) + f"_seed{seed}" * (
                    len(config["seed"]) > 1
                )
                for path in save_simulation(data, run.out, name):
                    print(path)
    return 0
