"""Write tdi.npz and orbits.h5 for the binaries in truth.csv, with the consortium's simulators.

    python simulate_instrument.py START DAYS

It runs in an environment of its own, and prints the anti-aliasing filter's delay in seconds. The
laser's noise and the tilts are on. The clocks are ideal, as their noise needs a further correction.
"""

import sys

import numpy as np
from lisagwresponse import GalacticBinary
from lisainstrument import Instrument
from lisaorbits import KeplerianOrbits
from pytdi import Data, michelson

STEP, MARGIN = 10.0, 2e4  # seconds: between samples, and of waves and orbits to spare


def main(start, days):
    span = days * 86_400
    KeplerianOrbits().write(
        "orbits.h5", t0=start - 10 * MARGIN, dt=MARGIN, size=int(span / MARGIN) + 20
    )
    for row, one in enumerate(np.genfromtxt("truth.csv", delimiter=",", names=True)):
        binary = GalacticBinary(
            A=one["Amplitude"],
            f=one["Frequency"],
            df=one["FrequencyDerivative"],
            phi0=one["InitialPhase"],
            iota=one["Inclination"],
            psi=one["Polarization"],
            ra=one["RightAscension"],
            dec=one["Declination"],
            t_init=start,
            orbits="orbits.h5",
        )
        size, mode = int((span + 2 * MARGIN) / STEP), "a" if row else "w"
        binary.write("waves.h5", t0=start - MARGIN, dt=STEP, size=size, timeframe="tps", mode=mode)

    instrument = Instrument(
        t0=start,
        dt=STEP,
        size=int(span / STEP),
        physics_upsampling=2,
        aafilter=("kaiser", 240, 0.275 / STEP, 0.725 / STEP),
        telemetry_downsampling=int(86_400 / STEP),
        orbits="orbits.h5",
        gws="waves.h5",
        clock_offsets=0,
        clock_freqoffsets=0,
        clock_freqlindrifts=0,
        clock_freqquaddrifts=0,
        seed=7,
    )
    instrument.disable_clock_noise()
    instrument.export_hdf5("measurements.h5")

    data = Data.from_instrument("measurements.h5")
    tdi = {
        name: getattr(michelson, name).build(**data.args)(data.measurements)
        for name in ("X2", "Y2", "Z2")
    }
    np.savez("tdi.npz", t=start + STEP * np.arange(instrument.size), **tdi)
    print(instrument.aafilter_group_delay)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
