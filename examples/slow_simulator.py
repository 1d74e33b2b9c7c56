"""Design a cooling fin with a simulator that takes one design at a time and sometimes fails, on a process pool.

    python examples/slow_simulator.py

Stop it at any moment: the same command goes on from fin.ckpt, and repeats no finished simulation.
"""

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import torchmoo as tm

METALS = {"aluminium": (205, 2700, 3), "copper": (390, 8960, 9), "steel": (45, 7850, 1)}  # W/m/K, kg/m3, price/kg
SPACE = {
    "metal": tm.Choice(list(METALS)),
    "fins": tm.Int(4, 30),
    "thickness": tm.Float(0.3, 4, log=True),  # mm
    "height": tm.Float(10, 80),  # mm
}


def simulate(params):
    """A heat sink on a plate of 100 x 100 mm that is 50 K warmer than the air."""
    time.sleep(0.005)  # stands for the solver's hours
    conductivity, density, price = METALS[params["metal"]]
    fins, thickness, height = params["fins"], params["thickness"] / 1000, params["height"] / 1000
    gap = (0.1 - fins * thickness) / (fins - 1)
    if gap < 0.002:
        raise RuntimeError("the mesh does not fit between the fins")
    transfer = 30 * math.tanh(gap / 0.006)
    decay = math.sqrt(2 * transfer / (conductivity * thickness))
    mass = density * fins * thickness * height * 0.1
    return {
        "grams": 1000 * mass,
        "watts": fins * 0.2 * transfer * 50 * math.tanh(decay * height) / decay,
        "cost": mass * price,
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        goals = {"grams": "min", "watts": "max"}
        problem = tm.Problem.from_space(simulate, SPACE, goals, constraints={"cost": "<= 1.5"}, executor=pool)
        result = tm.minimize(problem, tm.algorithms.Auto(pop_size=16), evaluations=400, seed=0, checkpoint="fin.ckpt")
    print(result)
    for design, (grams, watts) in zip(result[0].params, result[0].f.tolist(), strict=True):
        print(f"{grams:4.0f} g, {watts:4.0f} W: {design['fins']} {design['metal']} fins")
    print("The knee is", result[0].params[result[0].knee()])
    result.to_csv("fins.csv")
