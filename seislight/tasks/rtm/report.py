"""The report: a few sections before and after, and what the network added to them."""

import numpy as np

from seislight._words import counted
from seislight.engine.job import Finished, sample_of
from seislight.report.figures import Axis, Panel, axes_of, draw, new_figure, to_pixels
from seislight.report.page import Page
from seislight.signal.gain import typical_amplitude
from seislight.survey.survey import Survey

ENHANCED = "enhanced.sgy"
SECTIONS_SHOWN = 2
CLIP_QUANTILE = 0.985
FREQUENCY_UNITS = {"ms": "Hz", "m": "cycles/km", "ft": "cycles/1000 ft"}
ADDED = "A reflector that is in the difference but not in the input was added by the network."


def report(results: Finished) -> Page:
    survey = results.survey
    figures, rows = [], []
    for line in sample_of(survey.lines(), SECTIONS_SHOWN):
        source = survey.read(line).data.astype(np.float64)
        output = results.image(ENHANCED, line).astype(np.float64)
        axes = axes_of(survey, line)
        figures.append((ADDED, _sections(line.name, source, output, axes)))
        curves = _profile_and_spectrum(survey, source, output, axes)
        figures.append(("Each curve is scaled to its own peak.", curves))
        source_rms, output_rms = np.sqrt(np.mean(source**2)), np.sqrt(np.mean(output**2))
        correlation = np.mean(source * output) / (source_rms * output_rms or 1)
        rows.append((line.name, f"{source_rms:.4g}", f"{output_rms:.4g}", f"{correlation:.2f}"))
    columns = ("Section", "Input RMS", "Output RMS", "Correlation")
    summary = (
        f"{counted(len(survey.lines()), 'section')} enhanced. Check the result against the input."
    )
    return Page("Enhanced image", summary, figures, columns, rows, "The sections shown")


def _sections(
    name: str, source: np.ndarray, output: np.ndarray, axes: tuple[Axis, Axis]
) -> np.ndarray:
    # The two may be in different units, so the input is scaled to fit before subtracting.
    fitted = source * (source * output).sum() / ((source**2).sum() or 1)
    clip = typical_amplitude(output, CLIP_QUANTILE)
    panels = [
        Panel(f"Input: {name}", source, *axes),
        Panel("Output", output, *axes, clip=clip),
        Panel("Output minus scaled input", output - fitted, *axes, clip=clip),
    ]
    return to_pixels(draw(panels))


def _profile_and_spectrum(
    survey: Survey, source: np.ndarray, output: np.ndarray, axes: tuple[Axis, Axis]
) -> np.ndarray:
    down, across = axes
    assert down.values is not None and across.values is not None
    figure = new_figure(3.2)
    profile, spectrum = figure.subplots(1, 2, width_ratios=(2, 1))
    middle = source.shape[1] // 2
    frequencies = np.fft.rfftfreq(len(source), survey.interval_ms / 1e3)
    for name, image, colour in (("Input", source, "#8a93a3"), ("Output", output, "#e04400")):
        profile.plot(down.values, _to_peak(image[:, middle]), colour, label=name, linewidth=1.2)
        amplitudes = _to_peak(np.abs(np.fft.rfft(image, axis=0)).mean(1))
        spectrum.plot(frequencies, 20 * np.log10(amplitudes + 1e-3), colour)
    title = f"Profile at {across.label.lower()} {across.values[middle]}"
    profile.set(xlabel=down.label, title=title)
    profile.legend()
    unit = FREQUENCY_UNITS[survey.vertical_unit]
    spectrum.set(xlabel=f"Frequency ({unit})", ylabel="dB", title="Mean spectrum")
    return to_pixels(figure)


def _to_peak(curve: np.ndarray) -> np.ndarray:
    return curve / (np.abs(curve).max() or 1)
