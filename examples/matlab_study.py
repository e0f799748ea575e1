"""A MATLAB study, moved to Python line by line: does modelling temporal correlation help?

It draws the problems of matlab_study.m, and gives that file's curve number for number. To see
that, run this with your copy of the toolbox:

    tsbl script matlab_study.m --toolbox ~/TMSBL_code --rewrite matlab_study.py --require curve
"""

import matplotlib.pyplot as plt
import numpy as np

from tsbl_port import MSBL, TMSBL, MatlabRandom, perfSupp

N, M, L, K, trials = 15, 60, 4, 10, 20
betas = [0, 0.5, 0.8, 0.95]
failures = np.zeros((len(betas), 2))
rng = MatlabRandom(0)

for b, beta in enumerate(betas):
    for _ in range(trials):
        Phi = rng.randn(N, M)
        Phi /= np.linalg.norm(Phi, axis=0)
        sources = rng.randn(K, L)
        for t in range(1, L):
            sources[:, t] = beta * sources[:, t - 1] + np.sqrt(1 - beta**2) * sources[:, t]
        sources /= np.linalg.norm(sources, axis=1, keepdims=True)
        rows = rng.randperm(M, K)[0]  # it counts from 1, as the toolbox does, and NumPy from 0
        Y = Phi[:, rows - 1] @ sources + 0.003 * rng.randn(N, L)

        X1 = TMSBL(Phi, Y, "noise", "small", "max_iters", 300, nargout=1)
        X2, gamma_ind, gamma_est, count = MSBL(Phi, Y, 1e-5, 0, "max_iters", 300)
        failures[b, 0] += perfSupp(X1, rows, "firstLargest", K).F < 1
        failures[b, 1] += perfSupp(X2, rows, "firstLargest", K).F < 1

curve = failures / trials

plt.plot(betas, curve, "o-")
plt.legend(["T-MSBL", "MSBL"])
plt.xlabel("temporal correlation")
plt.ylabel("failure rate")
plt.title(f"{K} sources, {N} sensors, {L} samples")
plt.show()
