"""From a folder of files to a failure-rate curve: which preset suits which noise level?"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np

from tsbl_port import make_problem, run_batch, save_mat

if __name__ == "__main__":  # outside Linux, the workers import this file
    levels, presets = [5, 10, 15, 20, 25], ["small", "mild"]
    with tempfile.TemporaryDirectory() as data:
        for seed, snr in enumerate(40 * levels):  # these files stand in for yours
            p = make_problem(K=7, snr=snr, seed=seed)
            save_mat(f"{data}/{seed}.mat", {"Phi": p.Phi, "Y": p.Y, "Wgen": p.X, "SNR": snr})
        rows = run_batch(data, f"{data}/out", sweep={"noise": presets}, truth="Wgen", keep="SNR")

    rates = {}
    for preset in presets:
        own = [row for row in rows if row.swept["noise"] == preset]
        at_level = [[row.support_failed for row in own if row.kept["SNR"] == s] for s in levels]
        rates[preset] = np.mean(at_level, axis=1)
        plt.plot(levels, rates[preset], "o-", label=f"noise = {preset}")
    plt.gca().set(xlabel="SNR (dB)", ylabel="failure rate", xticks=levels)
    plt.legend()
    plt.show()
