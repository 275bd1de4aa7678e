"""Redraw the figures of Cornish & Larson (2003), and print its tables beside ours.

python workflows/paper_figures.py --out figures
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track
from rich.table import Table
from scipy.fft import rfft
from scipy.optimize import linear_sum_assignment

from gclean_dist import paper
from gclean_dist.bank.tiers import build_bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import ecliptic_position
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.paper.examples import BAND, ISOLATED, OVERLAPPING, SAMPLES, STEP, UNIT
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings

# The paper gives the sky position behind its Figs. 1 and 2, but not ι, ψ or φ0.
GALACTIC_CENTRE = paper.PaperBinary(1e-2, 1.66742, 4.65723, iota=1.0, psi=0.5, phase=np.pi)
MID_LATITUDE = replace(GALACTIC_CENTRE, theta=np.pi / 4, phi=0.0)
# Masses (M☉), period (s), distance (pc) and printed h_f^B and h_f^D (1e-19/√Hz) from Table I,
# then the right ascension and declination (degrees), which the paper does not list.
NEARBY = {
    "AM CVn": (0.5, 0.033, 1028.76, 100, 21.2, 2.34, 188.7, 37.6),
    "CP Eri": (0.6, 0.02, 1723.68, 200, 5.19, 1.06, 47.6, -9.8),
    "CR Boo": (0.6, 0.02, 1471.31, 100, 11.5, 1.63, 207.2, 8.0),
    "GP Com": (0.5, 0.02, 2791.58, 200, 3.32, 0.44, 196.4, 18.0),
    "HP Lib": (0.6, 0.03, 1118.88, 100, 20.7, 4.53, 234.0, -14.2),
    "V803 Cen": (0.6, 0.02, 1611.36, 100, 10.9, 1.89, 200.9, -41.7),
}
ORIENTATIONS = 100  # random directions of the angular momentum, for the range of h_f^D
EXAMPLES = {"isolated": ISOLATED, "overlapping": OVERLAPPING}
METHODS = ("paper", "multifit")
RECOVERED = 0.7  # a listed source that overlaps its injection by less is spurious
WINDOW = 1e-6  # Hz
SHOWN = round(5e-3 * YEAR) + np.arange(-30, 40)  # the bins that the spectra show
CONTOURS = [0.7, 0.8, 0.9]
DENSITY = "strain density (Hz$^{-1/2}$)"


def canvas(rows, columns, size, **options):
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def print_table(title, header, rows):
    table = Table(*header, title=title, box=None, title_justify="left")
    for row in rows:
        table.add_row(*row)
    Console(width=100, markup=False).print(table, "")


def density(values):
    """The one-sided strain density of Fourier coefficients s_q over a year."""
    return np.abs(values) * np.sqrt(2 * YEAR)


def template(binary):
    stored = paper.antenna_coefficients(binary.theta, binary.phi, binary.psi)
    return paper.fourier_template(binary, stored)


def modulation_figure():
    """Figs. 1 and 2: each modulation alone, and all together."""
    figure, axes = canvas(2, 4, (13, 6), sharex="row")
    for row, frequency, reach in zip(axes, (1e-2, 1e-3), (42, 12), strict=True):
        binary = replace(GALACTIC_CENTRE, frequency=frequency)
        for axis, kind in zip(row, ("frequency", "phase", "amplitude", "total"), strict=True):
            bands, bins = paper.sidebands(binary, kind), paper.bandwidth(binary, kind) * YEAR
            power, shown = np.abs(bands.values) ** 2, np.abs(bands.numbers) <= reach
            axis.axvspan(-bins / 2 - 0.5, bins / 2 + 0.5, color="0.92")
            axis.bar(bands.numbers[shown], power[shown] / power.sum())
            axis.set_title(f"{kind}, {frequency * 1e3:g} mHz: B = {bins:.0f}/year")
            axis.set_xlabel("sideband (1/year)")
        row[0].set_ylabel("share of the power")
    return figure


def nearby_binaries(name):
    """One of the six, at random orientations."""
    mass1, mass2, period, distance, _, _, *equatorial = NEARBY[name]
    longitude, latitude = ecliptic_position(*np.radians(equatorial))
    random = np.random.default_rng(list(NEARBY).index(name))
    return [
        paper.newtonian_binary(
            masses=(mass1, mass2),
            period=period,
            distance=distance,
            position=(np.pi / 2 - latitude, longitude),
            momentum=(np.arccos(cosine), np.pi * turn),
        )
        for cosine, turn in random.uniform(-1, 1, (ORIENTATIONS, 2))
    ]


def barycentre_density(binary):
    return 2 * binary.amplitude * np.sqrt(YEAR)


def detector_density(binary):
    """h_f^D as the tables scale it: twice the root mean square, spread over the bandwidth."""
    width = paper.doppler_bandwidth(binary.frequency, binary.theta)
    return 2 * paper.detector_amplitude(binary) / np.sqrt(width)


def nearby_figure():
    """Figs. 3 and 4, against the noise of today's LISA."""
    figure, axis = canvas(1, 1, (8, 5.5))
    frequency = np.geomspace(4e-4, 4e-3)
    noise = np.sqrt(instrument_psd(frequency, "I", "long-wavelength"))
    axis.loglog(1e3 * frequency, noise, "k", label="instrument noise")
    for index, name in enumerate(NEARBY):
        binary, colour = nearby_binaries(name)[0], f"C{index}"
        lines, at = template(binary), 1e3 * binary.frequency
        axis.plot(1e3 * lines.numbers / YEAR, density(lines.values), ".", color=colour, ms=3)
        axis.plot(at, barycentre_density(binary), "x", color=colour, label=name)
        axis.plot(at, detector_density(binary), "o", color=colour, fillstyle="none", ms=9)
    axis.set(xlabel="frequency (mHz)", ylabel=DENSITY, ylim=(2e-21, 4e-18))
    axis.set_xticks([0.4, 0.6, 1, 2, 3, 4], ["0.4", "0.6", "1", "2", "3", "4"])
    axis.set_xticks([], minor=True)
    axis.set_title("× at the barycentre, ○ $h_f^D$ in the detector, · each Fourier bin")
    axis.legend()
    return figure


def print_nearby():
    rows = []
    for name, (*_, barycentre, detector, _, _) in NEARBY.items():
        binaries = nearby_binaries(name)
        ours = [1e19 * detector_density(binary) for binary in binaries]
        own = f"{1e19 * barycentre_density(binaries[0]):.3g}"
        rows.append([name, f"{barycentre}", own, f"{detector}", f"{min(ours):.2f}–{max(ours):.2f}"])
    header = ["", "h_f^B paper", "ours", "h_f^D paper", "ours, over ι and ψ"]
    print_table("Table I: nearby binaries, 1e-19/√Hz", header, rows)


def overlap_map(axis, reference, **axes):
    """Shade the overlap with `reference` over two of its fields."""
    (across, x), (up, y) = axes.items()
    values = [paper.overlap(reference, replace(reference, **{across: x, up: at})) for at in y]
    shown = (x - reference.frequency) * YEAR if across == "frequency" else x
    names = {"frequency": "Δf (1/year)", "phase": "φ0", "theta": "θ", "phi": "φ"}
    axis.set(xlabel=names[across], ylabel=names[up])
    return axis.pcolormesh(shown, y, values, vmin=-1, vmax=1, cmap="RdBu_r"), shown, values


def metric_figure():
    """Figs. 5, 7 and 9: contours from the Doppler metric over the true overlap."""
    figure, axes = canvas(1, 3, (13, 4.2))
    steps = np.linspace(-1, 1, 81)
    ecliptic = replace(MID_LATITUDE, theta=np.pi / 2)
    panels = [
        (MID_LATITUDE, {"frequency": (0, 0.55 / YEAR), "phase": (5, 1.9)}, "θ = π/4"),
        (MID_LATITUDE, {"phi": (2, 0.08), "theta": (1, 0.08)}, "θ = π/4"),
        (ecliptic, {"phi": (2, 0.08), "theta": (1, 0.4)}, "θ = π/2"),
    ]
    for axis, (reference, spans, title) in zip(axes, panels, strict=True):
        grids = {name: getattr(reference, name) + s * steps for name, (_, s) in spans.items()}
        shading, x, values = overlap_map(axis, reference, **grids)
        (i, across), (j, up), y = *spans.values(), list(grids.values())[1]
        dx, dy = np.meshgrid(across * steps, up * steps)
        g = paper.doppler_metric(reference)
        predicted = 1 - g[i, i] * dx**2 - 2 * g[i, j] * dx * dy - g[j, j] * dy**2
        axis.contour(x, y, values, CONTOURS, colors="white", linewidths=1)
        axis.contour(x, y, predicted, CONTOURS, colors="k", linestyles="dashed", linewidths=1)
        axis.set_title(f"10 mHz, {title}")
    figure.suptitle("Overlaps of 70, 80 and 90%: true (white) and by the Doppler metric (dashed)")
    figure.colorbar(shading, label="overlap")
    return figure


def sky_figure():
    """Figs. 8 and 10 to 12: the overlap over the whole sky."""
    figure, axes = canvas(2, 2, (12, 6.5))
    for row, frequency, count in zip(axes, (1e-2, 1e-3), (160, 60), strict=True):
        for axis, place in zip(row, (MID_LATITUDE, GALACTIC_CENTRE), strict=True):
            phi, theta = np.linspace(-np.pi, np.pi, 2 * count), np.linspace(0, np.pi, count)
            reference = replace(place, frequency=frequency)
            shading, *_ = overlap_map(axis, reference, phi=phi, theta=theta)
            axis.set_title(f"{frequency * 1e3:g} mHz, θ = {place.theta:.2f}, φ = {place.phi:.2f}")
            axis.set_ylim(np.pi, 0)
    figure.colorbar(shading, ax=axes, label="overlap")
    return figure


def degeneracy_figure():
    """Fig. 13: a secondary maximum in the f–θ plane."""
    figure, axis = canvas(1, 1, (7.5, 5.5))
    reference = paper.PaperBinary(4.999873e-3, 0.5690, 0.643, 1.57, 0.314, 0.50)
    secondary = replace(reference, frequency=4.999910e-3, theta=0.4615)
    frequency = reference.frequency + np.linspace(-4, 4, 240) / YEAR
    shading, *_ = overlap_map(axis, reference, frequency=frequency, theta=np.linspace(0.2, 1, 160))
    for binary in (reference, secondary):
        at = (binary.frequency - reference.frequency) * YEAR, binary.theta
        axis.plot(*at, "w+")
        text = f"{paper.overlap(reference, binary):.3f}"
        axis.annotate(
            text, at, (25, 25), textcoords="offset points", arrowprops={"arrowstyle": "-"}
        )
    axis.set_title("The f–θ degeneracy at 5 mHz (the paper: 0.90)")
    figure.colorbar(shading, label="overlap")
    return figure


@dataclass(frozen=True)
class Trial:
    """A search of an example. The first rows of `binaries` and `waves` go with its sources."""

    binaries: np.ndarray
    waves: np.ndarray
    overlaps: np.ndarray
    spurious: int
    orphan_snrs: np.ndarray
    noise: np.ndarray
    residual: np.ndarray


def window_bins(example):
    """The paper's window of 1 µHz, around an example's sources."""
    centre = np.mean([source.frequency for source in example.sources])
    return np.arange(round((centre - WINDOW / 2) * YEAR), round((centre + WINDOW / 2) * YEAR))


def run_trial(example, method, seed):
    """Search one realisation, and keep its spectra as Fourier coefficients in `SHOWN`."""
    observation = example.observe(seed)
    bank = build_bank(observation.instrument.orbits, 0.0, YEAR, BAND)
    result = search(problem_for(observation, BAND, Settings(method=method), bank))
    # A source that was missed is matched by one of these silent rows, with overlap zero.
    binaries = np.vstack([result.binaries, np.zeros((len(example.sources), 9))])
    waves = np.zeros((len(binaries), SAMPLES))
    for wave, row in zip(waves, result.binaries, strict=False):
        wave[:] = synthesize(row[None], result.instrument, 0.0, STEP, SAMPLES)[0]
    norms = np.outer(np.linalg.norm(example.signals, axis=1), np.linalg.norm(waves, axis=1))
    overlaps = example.signals @ waves.T / np.where(norms > 0, norms, 1)
    injected, matched = linear_sum_assignment(overlaps, maximize=True)
    return Trial(
        binaries=binaries[matched],
        waves=spectrum(waves[matched]),
        overlaps=overlaps[injected, matched],
        spurious=len(result.binaries) - np.count_nonzero(overlaps[injected, matched] > RECOVERED),
        orphan_snrs=result.orphans[:, -1],
        noise=spectrum(example.noise(seed)),
        residual=spectrum(observation.series[0] - waves.sum(axis=0)),
    )


def spectrum(series):
    return rfft(series, norm="forward")[..., SHOWN]


def residual_ratio(example, trial):
    inside = np.isin(SHOWN, window_bins(example))
    return np.sum(np.abs(trial.residual[inside]) ** 2) / np.sum(np.abs(trial.noise[inside]) ** 2)


def draw_spectra(axis, title, curves):
    for label, (values, style) in curves.items():
        axis.semilogy(1e6 * (SHOWN / YEAR - 5e-3), density(values), style, label=label, lw=1.2)
    axis.set(title=title, xlabel="f − 5 mHz (µHz)", ylim=(2e-22, 4e-19))
    axis.legend(loc="upper right", fontsize="small")


def cleaning_figure(trials):
    """Figs. 14 to 16: the data before and after, for the first seed."""
    figure, axes = canvas(2, 2, (12, 7.5), sharex=True, sharey=True)
    for row, (name, example) in zip(axes, EXAMPLES.items(), strict=True):
        signal = spectrum(example.signals.sum(axis=0))
        for axis, method in zip(row, METHODS, strict=True):
            trial = trials[name, method][0]
            curves = {"data": (signal + trial.noise, "C0"), "noise": (trial.noise, "k:")}
            draw_spectra(axis, f"{name}, {method}", curves | {"residual": (trial.residual, "C3")})
        row[0].set_ylabel(DENSITY)
    return figure


def reconstructions_figure(trials):
    """Figs. 14 and 17: each source and what became of it, for the first seed."""
    figure, axes = canvas(2, 2, (12, 7.5), sharex=True, sharey=True)
    sources = [(name, i) for name, example in EXAMPLES.items() for i in range(len(example.sources))]
    for axis, (name, i) in zip(axes.flat, sources, strict=True):
        curves = {"source": (spectrum(EXAMPLES[name].signals[i]), "k")}
        for method, style in zip(METHODS, ("C3--", "C0:"), strict=True):
            trial = trials[name, method][0]
            curves[f"{method}: overlap {trial.overlaps[i]:.4f}"] = trial.waves[i], style
        draw_spectra(axis, f"{name}, source {i + 1}", curves)
    figure.supylabel(DENSITY)
    return figure


def parameter_row(label, binary, overlap):
    """A source as the paper's tables list it, in which A is twice the root mean square."""
    sizes = binary.amplitude, 2 * paper.detector_amplitude(binary)
    angles = binary.theta, binary.phi, binary.iota, binary.psi, binary.phase
    cells = [*(f"{size:.3f}" for size in sizes), *(f"{angle:.2f}" for angle in angles)]
    return [label, f"{1e3 * binary.frequency:.6f}", *cells, f"{overlap:.4f}"]


def print_sources(name, trials):
    example, rows = EXAMPLES[name], []
    for i, (source, printed) in enumerate(
        zip(example.sources, example.reconstructions, strict=False)
    ):
        rows.append(parameter_row(f"{i + 1} injected", source, 1))
        rows.append(parameter_row("  as printed", printed, paper.overlap(source, printed)))
        for method in METHODS:
            trial = trials[name, method][0]
            found = paper.from_ldc(trial.binaries[i])
            found = replace(found, amplitude=found.amplitude / UNIT)
            rows.append(parameter_row(f"  {method}", found, trial.overlaps[i]))
    header = ["", "f (mHz)", "𝒜", "2A", "θ", "φ", "ι", "ψ", "φ0", "overlap"]
    print_table(f"Tables II to IV: {name}, first seed", header, rows)


def print_summary(trials):
    def row(label, name, printed, measure, style):
        cells = []
        for method in METHODS:
            values = [measure(trial) for trial in trials[name, method]]
            cells.append(
                f"{np.median(values):{style}} ({min(values):{style}}–{max(values):{style}})"
            )
        return [f"{name}: {label}", printed, *cells]

    rows = []
    for name, example in EXAMPLES.items():
        pairs = zip(example.sources, example.reconstructions, strict=False)
        lowest = min(paper.overlap(*pair) for pair in pairs)
        extra = len(example.reconstructions) - len(example.sources)
        rows += [
            row("lowest overlap", name, f"{lowest:.3f}", lambda t: t.overlaps.min(), ".4f"),
            row("spurious sources listed", name, "0", lambda t: t.spurious, "g"),
            row("orphans above SNR 1", name, f"{extra}", lambda t: sum(t.orphan_snrs > 1), "g"),
            row("residual over noise power", name, "", partial(residual_ratio, example), ".2f"),
        ]
    title = f"Medians (and ranges) over {len(trials[name, METHODS[0]])} noise seeds"
    print_table(title, ["", "as printed", *METHODS], rows)


@click.command(help=__doc__.splitlines()[0])
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="paper_figures")
@click.option("--seeds", type=click.IntRange(min=1), default=20, help="Noise realisations.")
def main(out, seeds):
    out.mkdir(parents=True, exist_ok=True)
    trials = {(name, method): [] for name in EXAMPLES for method in METHODS}
    for seed, (name, method) in track(
        list(product(range(seeds), trials)), "Searching", console=Console(stderr=True)
    ):
        trials[name, method].append(run_trial(EXAMPLES[name], method, seed))
    figures = {
        "modulation": modulation_figure(),
        "nearby": nearby_figure(),
        "metric": metric_figure(),
        "sky": sky_figure(),
        "degeneracy": degeneracy_figure(),
        "cleaning": cleaning_figure(trials),
        "reconstructions": reconstructions_figure(trials),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=110)
    print_nearby()
    for name in EXAMPLES:
        print_sources(name, trials)
    print_summary(trials)
    click.echo(f"The figures are in {out}")


if __name__ == "__main__":
    main()
