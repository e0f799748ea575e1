"""Bearings from the raw samples of a multichannel recording.

Two sounds reach a ring of eight microphones, and a wall repeats the first. A short-time Fourier
transform turns the delays into phases, so that each frequency has a dictionary of its own.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import stft

from tsbl_port import locate

RATE = 16000  # samples a second
SOUND = 343.0  # m/s
rng = np.random.default_rng(0)
turns = np.arange(8) * np.pi / 4
microphones = 0.1 * np.c_[np.cos(turns), np.sin(turns)]  # in m


def steering(degrees, frequencies):
    """The phases of plane waves from those bearings: microphones x bearings x frequencies."""
    directions = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    leads = microphones @ directions / SOUND  # in s, by which each microphone hears it earlier
    return np.exp(2j * np.pi * leads[:, :, None] * frequencies)


# One second of recording: microphones x samples. Yours would come from a WAV file.
first, second = np.fft.rfft(rng.standard_normal((2, RATE)))
hertz = np.fft.rfftfreq(RATE, 1 / RATE)
echo = 0.6 * first * np.exp(-2j * np.pi * hertz * 0.006)
truth = [40.5, 163.2, 281.7]
spectra = np.sum(steering(truth, hertz) * [first, 0.7 * second, echo], axis=1)
samples = np.fft.irfft(spectra) + 0.2 * rng.standard_normal((8, RATE))

# From here on, it is what you would run.
frequencies, _, Z = stft(samples, RATE, nperseg=512)  # microphones x frequencies x frames
chosen = np.flatnonzero((frequencies > 500) & (frequencies < 3000))[::4]
grid = np.arange(0, 360, 2)
Phi = steering(grid, frequencies[chosen])
Y = Z[:, chosen].transpose(0, 2, 1)  # microphones x frames x frequencies

found = locate(Phi, Y, grid)
print(found)
found.plot()
plt.show()
