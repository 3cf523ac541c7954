"""The SER at DER = 0.3 under several readings of the paper. docs/reproduction.md discusses the result."""

import numpy as np
import xarray as xr

import pipeline

TARGET = 0.3
DECADES = [1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]
STATED = {"snr_reference": "slot", "symbol_knowledge": "true", "noise_spread_db": 1.5, "detector": "glrt"}
READINGS = [
    {},
    {"symbol_knowledge": "decoded"},
    {"snr_reference": "block"},
    {"snr_reference": "stream"},
    {"noise_spread_db": 0},
    {"noise_spread_db": 0.15},
    {"noise_spread_db": 3},
    {"noise_spread_db": 0, "symbol_knowledge": "decoded"},
    {"detector": "subspace"},
    {"detector": "least_distance"},
]


def at_target(curve: xr.Dataset) -> str:
    """Interpolate log SER where the DER crosses the target; the limits use both rates' intervals."""
    values = []
    for der, ser in (("der", "ser"), ("der_high", "ser_low"), ("der_low", "ser_high")):
        x, y = curve[der].values, curve[ser].values
        crossings = np.flatnonzero((x[:-1] >= TARGET) & (x[1:] < TARGET))
        if not len(crossings):
            return "DER never crosses 0.3"
        i = crossings[-1]
        share = (x[i] - TARGET) / (x[i] - x[i + 1])
        values.append(y[i] ** (1 - share) * y[i + 1] ** share)
    return "{:.1e} [{:.1e}, {:.1e}]".format(*values) if values[0] else "no symbol errors"


def nearest_decade(curve: xr.Dataset) -> str:
    coarse = curve.sel(epsilon=DECADES)
    point = coarse.isel(epsilon=int(abs(coarse["der"] - TARGET).argmin("epsilon")))
    return f"{float(point['ser']):.1e} at DER {float(point['der']):.2f}"


if __name__ == "__main__":
    params = {key: list(dict.fromkeys(r.get(key, value) for r in READINGS)) for key, value in STATED.items()}
    results = pipeline.run("+sweep=tradeoff", params=params | {"snr_db": [16, 24]}, figures=False)
    rows = [(str(reading or "as stated"), STATED | reading, at_target) for reading in READINGS]
    for name, reading, read_off in [*rows, ("nearest decade of ε", STATED, nearest_decade)]:
        print(name, *(read_off(results.sel(reading | {"snr_db": snr})) for snr in (16, 24)), sep=" | ")
