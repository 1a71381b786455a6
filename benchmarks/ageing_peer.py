"""PyDMA's side of `benchmarks.ageing`, run as a script by an interpreter that has it. JSON in, JSON out."""

import json
import sys
import time

import numpy as np
import pydma


def electrode(table, kind):
    return pydma.ElectrodeOCP(np.array(table[0]), np.array(table[1]), electrode_type=kind)


def analyse(negative, positive, curves):
    """With its quickest preset, and one accepted run for each curve."""
    materials = [electrode(table, "anode") for table in negative]
    blend = len(materials) == 2
    config = pydma.DMAConfig(
        speed_preset="fast",
        req_accepted=1,
        use_anode_blend=blend,
        allow_anode_inhomogeneity=blend,
        allow_cathode_inhomogeneity=blend,
        print_progress=False,
        random_seed=0,
    )
    anode = pydma.BlendElectrode(*materials) if blend else materials[0]
    analyzer = pydma.DMAAnalyzer(config=config, anode=anode, cathode=electrode(positive, "cathode"))
    for charge, voltage in curves:
        start = time.process_time()
        result = analyzer.analyze(np.array(charge), np.array(voltage))
        yield time.process_time() - start, float(result.rmse_full_range), float(result.degradation_modes.lli)


if __name__ == "__main__":
    json.dump(list(analyse(**json.load(sys.stdin))), sys.stdout)
