"""From a folder of files to a failure-rate curve: which method suits which noise level?"""

from pathlib import Path

from tsbl_port import make_problem, run_batch, save_mat

if __name__ == "__main__":  # outside Linux, the workers import this file
    Path("simulated").mkdir(exist_ok=True)
    for seed, snr in enumerate(40 * [5, 10, 15, 20, 25]):  # these files stand in for yours
        p = make_problem(K=7, snr=snr, seed=seed)
        save_mat(f"simulated/{seed}.mat", {"Phi": p.Phi, "Y": p.Y, "Wgen": p.X, "SNR": snr})

    methods = ["TMSBL noise=small", "TMSBL noise=mild", "MSBL lambda=1e-2 learn_lambda=1"]
    run_batch("simulated", "solved", method=methods, truth="Wgen", by="SNR", figure="rates.png")
    print(Path("solved/means.csv").read_text())
