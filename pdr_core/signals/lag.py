"""Find a gyroscope or a magnetometer whose stamps are late or early, and put it back on the accelerometer's clock.

Every jolt and sway shows in all three sensors at once. With their spectra flattened, so that one step no longer looks
like the next, their cross-correlation has one sharp peak (the phase transform of Knapp and Carter, 1976). Its energy
is summed over all nine pairs of axes, so neither the carry nor a wrong mapping of the axes changes it.
"""

import numpy as np
from numpy.typing import NDArray

from pdr_core.errors import warn
from pdr_core.model.doubts import doubt
from pdr_core.model.samples import SENSOR_NAMES, Floats, Samples, Stream
from pdr_core.signals.excerpt import RATE_HZ, is_read, values_at
from pdr_core.signals.misfit import AS_READ, NO_TURN, field_misfit, gravity_misfit
from pdr_core.signals.windows import quantile

_LONGEST_LAG_S = 3.0
_SPECTRUM_SIZE = 640  # holds a block and the longest lag
_TAPER_S = 0.5
_LOWEST_HZ, _HIGHEST_HZ = 0.2, {"gyr": 20.0, "mag": 6.0}
_PEAK_WIDTH_S = 0.16
# The sensors' own filters, and the body's give, put the peak of sound recordings up to this far from zero.
_USUAL_LAG_S = {"gyr": 0.05, "mag": 0.15}
# Ratios of energy. Real walks peak at 4 to 100 times the background, and unrelated sensors at about 2.
_OVER_BACKGROUND, _OVER_OTHER_PEAKS = 4.0, 1.25
_OVER_NO_LAG, _OVER_CHANCE, _OVER_OWN_FLANK = 1.3, 7.0, 3.5
"""Over the energy at no lag: the first plus the second over the number of blocks, and the third for a small lag."""
_BLAME_EVIDENCE = 0.5
_FIELD_PEAKS, _FIELD_EVIDENCE = 3, 1.5

_REACH = round(_LONGEST_LAG_S * RATE_HZ)
_LAGS_S = np.arange(-_REACH, _REACH + 1) / RATE_HZ

_Spectrum = NDArray[np.complex64]
"""With shape (blocks, axes, frequencies)."""


def without_lags(samples: Samples, t_s: Floats) -> tuple[dict[str, Stream], bool]:
    """Also whether the gyroscope clearly felt the accelerometer's jolts. `t_s` are the times of an excerpt."""
    streams = dict(samples)
    force, rates = (_flat_spectrum(values_at(streams[sensor], t_s)) for sensor in ("acc", "gyr"))
    energy = _correlation_energy(force, rates, _HIGHEST_HZ["gyr"])
    coherent = bool(energy.max() > _OVER_BACKGROUND * quantile(energy, 0.5))
    if gyr_lag_s := coherent and _gyroscope_lag_s(energy, len(t_s)):
        streams["gyr"] = _shifted("gyr", streams["gyr"], gyr_lag_s)
        rates = _flat_spectrum(values_at(streams["gyr"], t_s))
    if "mag" in streams and (lag_s := _magnetometer_lag_s(streams["mag"], streams["gyr"], rates, t_s)):
        blame = -np.inf if gyr_lag_s else _against_gyroscope(streams, t_s, energy, -lag_s)
        sensor, lag_s = ("gyr", -lag_s) if blame > 0 else ("mag", lag_s)
        streams[sensor] = _shifted(sensor, streams[sensor], lag_s)
        if abs(blame) < _BLAME_EVIDENCE:
            doubt(
                "sensors",
                f"The gyroscope and the magnetometer are {abs(lag_s):.2f} s apart, and it is unclear which is right.",
                "Record with an app that stamps each reading with the sensor's own time.",
            )
    return streams, coherent


def _gyroscope_lag_s(energy: Floats, blocks: int) -> float:
    best, rival = _peaks(energy, 2)
    lag_s = _top_s(energy, best)
    over_no_lag = max(_OVER_NO_LAG + _OVER_CHANCE / blocks, _OVER_OWN_FLANK * (abs(lag_s) < _PEAK_WIDTH_S))
    clear = energy[best] > max(over_no_lag * energy[_REACH], _OVER_OTHER_PEAKS * energy[rival])
    return lag_s if clear and abs(lag_s) > _USUAL_LAG_S["gyr"] else 0.0


def _against_gyroscope(samples: Samples, t_s: Floats, energy: Floats, lag_s: float) -> float:
    """How much better the accelerometer agrees with a gyroscope that has this lag than with one that has none.

    In a smooth and even gait the accelerometer cannot find a lag by itself, but can still choose between two.
    """
    acc = values_at(samples["acc"], t_s)
    without, with_lag = (
        np.log(energy[np.abs(_LAGS_S - late_s) <= _USUAL_LAG_S["gyr"]].max() + 1e-12)
        - gravity_misfit(acc, values_at(samples["gyr"], t_s + late_s))[AS_READ]
        for late_s in (0.0, lag_s)
    )
    return float(with_lag - without)


def _magnetometer_lag_s(mag: Stream, gyr: Stream, gyr_spectrum: _Spectrum, t_s: Floats) -> float:
    """A magnetometer is slow and noisy, so a peak only proposes a lag. The field must then follow the turns better."""
    energy = _correlation_energy(gyr_spectrum, _flat_spectrum(values_at(mag, t_s)), _HIGHEST_HZ["mag"])
    lags_s = [_top_s(energy, peak) for peak in _peaks(energy, _FIELD_PEAKS)]
    if abs(lags_s[0]) <= _USUAL_LAG_S["mag"]:
        return 0.0
    lags_s, rates = [0.0, *lags_s], values_at(gyr, t_s)
    read = np.all([is_read(mag, t_s + lag_s) for lag_s in lags_s], axis=0)
    misfits = [field_misfit(values_at(mag, t_s + lag_s), rates, read) for lag_s in lags_s]
    # Each lag brings other readings into the blocks, so each is judged against its own field with no turns.
    gains = [misfit[NO_TURN] - misfit.min() for misfit in misfits]
    best_s = lags_s[np.argmax(gains)]
    return best_s if abs(best_s) > _USUAL_LAG_S["mag"] and max(gains) - gains[0] > _FIELD_EVIDENCE else 0.0


def _correlation_energy(first: _Spectrum, second: _Spectrum, highest_hz: float) -> Floats:
    """For each of `_LAGS_S` by which the second may trail the first."""
    band = slice(round(highest_hz * _SPECTRUM_SIZE / RATE_HZ))
    cross = first[:, :, None, band].conj() * second[:, None, :, band]
    analytic = np.fft.ifft(cross.reshape(-1, cross.shape[-1]), _SPECTRUM_SIZE)
    parts = analytic.view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts)
    energy = squares[::2] + squares[1::2]
    return np.concatenate([energy[-_REACH:], energy[: _REACH + 1]], dtype=np.float64)


def _flat_spectrum(values: Floats) -> _Spectrum:
    changes = np.diff(np.ascontiguousarray(values.transpose(0, 2, 1)))
    from_start = np.arange(changes.shape[2]) + 0.5
    taper = np.minimum(np.minimum(from_start, from_start[::-1]) / (_TAPER_S * RATE_HZ), 1)
    spectrum = np.fft.rfft((changes - changes.mean(axis=2, keepdims=True)) * taper, _SPECTRUM_SIZE)
    spectrum = spectrum[..., : round(max(_HIGHEST_HZ.values()) * _SPECTRUM_SIZE / RATE_HZ)].astype(np.complex64)
    spectrum[..., : round(_LOWEST_HZ * _SPECTRUM_SIZE / RATE_HZ)] = 0
    return spectrum * ((spectrum.real**2 + spectrum.imag**2).sum(axis=1, keepdims=True) + 1e-12) ** -0.5


def _peaks(energy: Floats, count: int) -> list[int]:
    """The highest first, each apart from those before it."""
    left, found = energy.copy(), []
    for _ in range(count):
        found.append(int(left.argmax()))
        left[np.abs(_LAGS_S - _LAGS_S[found[-1]]) <= _PEAK_WIDTH_S] = -1
    return found


def _top_s(energy: Floats, peak: int) -> float:
    """The lag at the top of a parabola through the peak and its neighbours, to the millisecond."""
    before, at, after = energy[np.clip([peak - 1, peak, peak + 1], 0, len(energy) - 1)]
    offset = (after - before) / (4 * at - 2 * (before + after)) if at > max(before, after) else 0.0
    return round(float(_LAGS_S[peak] + offset / RATE_HZ), 3)


def _shifted(sensor: str, stream: Stream, lag_s: float) -> Stream:
    warn(
        f"The {SENSOR_NAMES[sensor]} is stamped {abs(lag_s):.2f} s {'later' if lag_s > 0 else 'earlier'} than the"
        " accelerometer for the same motion. That lag was removed."
    )
    return Stream(stream.t_s - lag_s, stream.values)
