"""A compressed signal, recovered with error bars.

A sensor keeps only 90 random sums of 256 samples of a heartbeat. `recover` needs no basis for that,
and no preset: it finds that the signal is smooth, and how smooth at each time.
"""

import matplotlib.pyplot as plt
import numpy as np

from tsbl_port import mse, recover

rng = np.random.default_rng(0)
time = np.arange(256) / 256

# The P, Q, R, S and T waves: their times in s, widths in s and heights in mV.
waves = [
    (0.2, 0.03, 0.15),
    (0.37, 0.01, -0.15),
    (0.4, 0.01, 1.2),
    (0.43, 0.01, -0.3),
    (0.68, 0.05, 0.3),
]
signal = sum(height * np.exp(-(((time - at) / width) ** 2) / 2) for at, width, height in waves)
signal += 0.1 * np.sin(2 * np.pi * 0.7 * time)  # a wandering baseline

Phi = rng.choice([-1.0, 1.0], (90, 256))
y = Phi @ signal + 0.2 * rng.standard_normal(90)

result = recover(Phi, y)
band = 1.96 * result.X_std
coverage = np.mean(np.abs(result.X - signal) < band)
print(f"{result.regime}; error {mse(result.X, signal):.3f}; the band covers {coverage:.0%}")

plt.figure(figsize=(8, 4), layout="constrained")
plt.fill_between(time, result.X - band, result.X + band, alpha=0.3, label="95% band")
plt.plot(time, result.X, label="recovered")
plt.plot(time, signal, "k--", lw=1, label="true")
plt.gca().set(xlabel="time (s)", ylabel="mV", title="256 samples from 90 noisy sums")
plt.legend()
plt.show()
