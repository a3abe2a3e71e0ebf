"""Slow, obvious twins of the mode estimator and of the oscillation detector's spectra."""

import cmath
import math

import numpy as np
from scipy.optimize import curve_fit


def demodulate(samples, turn, length, hop):
    window = [math.sin(math.pi * (n + 0.5) / length) ** 2 for n in range(length)]
    phasors = []
    for start in range(0, len(samples) - length + 1, hop):
        part = [float(sample) for sample in samples[start : start + length]]
        level = sum(w * x for w, x in zip(window, part, strict=True)) / sum(window)
        total = sum(
            window[n] * (part[n] - level) * cmath.exp(-2j * math.pi * turn * n)
            for n in range(length)
        )
        phasors.append(total / math.sqrt(sum(w * w for w in window)))
    return np.array(phasors)


def estimate(samples, rate, near_hz):
    """Frequency and damping ratio of the damped sinusoid that fits best, by least squares."""

    def wave(t, level, cosine, sine, decay, turning):
        swing = cosine * np.cos(turning * t) + sine * np.sin(turning * t)
        return level + np.exp(-decay * t) * swing

    spread = np.std(samples)
    guess = [np.mean(samples), spread, spread, 0, 2 * np.pi * near_hz]
    *_, decay, turning = curve_fit(wave, np.arange(len(samples)) / rate, samples, guess)[0]
    return turning / (2 * np.pi), decay / math.hypot(decay, turning)


def power(changes, scale, window, hop, bins):
    """(windows, bins) at one scale, from long windows on every frame and not from halved rates."""
    length = window << scale
    phasors = [demodulate(changes, k / length, length, hop << scale) for k in range(bins)]
    return np.abs(np.array(phasors).T) ** 2


def dissipated_energy(active, reactive, angle, magnitude):
    """The integral of dP d(angle) + dQ d(ln V), in the time domain. Angles are in radians."""
    total = 0.0
    for power, driver in ((active, angle), (reactive, np.log(magnitude))):
        swing = power - power.mean()
        for t in range(1, len(power)):
            total += (swing[t] + swing[t - 1]) / 2 * (driver[t] - driver[t - 1])
    return total
