"""A MATLAB study, moved to Python line by line: does modelling temporal correlation help?

Each comment that starts with % is the MATLAB line that the next Python line replaces. The study
ends with a check that its calls give the original's numbers.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from tsbl_port import MSBL, TMSBL, load_cases, perfSupp

# % N = 25; M = 125; L = 4; K = 12; trials = 100; rng(0);
N, M, L, K = 25, 125, 4, 12
trials = 100
rng = np.random.default_rng(0)
# % betas = [0 0.5 0.7 0.9 0.99]; failures = zeros(numel(betas), 2);
betas = [0, 0.5, 0.7, 0.9, 0.99]
failures = np.zeros((len(betas), 2))

# % for b = 1:numel(betas), beta = betas(b); for trial = 1:trials
for b, beta in enumerate(betas):
    for _ in range(trials):
        # % Phi = randn(N, M); Phi = Phi ./ sqrt(sum(Phi .^ 2));
        Phi = rng.standard_normal((N, M))
        Phi /= np.linalg.norm(Phi, axis=0)
        # % sources = randn(K, L);
        sources = rng.standard_normal((K, L))
        # % for t = 2:L, sources(:,t) = beta*sources(:,t-1) + sqrt(1-beta^2)*sources(:,t); end
        for t in range(1, L):
            sources[:, t] = beta * sources[:, t - 1] + np.sqrt(1 - beta**2) * sources[:, t]
        # % sources = sources ./ sqrt(sum(sources .^ 2, 2));
        sources /= np.linalg.norm(sources, axis=1, keepdims=True)
        # % rows = randperm(M, K); Y = Phi(:, rows) * sources;
        rows = rng.permutation(M)[:K]  # NumPy counts from 0 ...
        Y = Phi[:, rows] @ sources

        # % X1 = TMSBL(Phi, Y, 'noise', 'no');
        X1 = TMSBL(Phi, Y, "noise", "no", nargout=1)
        # % [X2, gamma_ind, gamma_est, count] = MSBL(Phi, Y, 1e-10, 0);
        X2, gamma_ind, gamma_est, count = MSBL(Phi, Y, 1e-10, 0)
        # % failures(b, 1) = failures(b, 1) + (perfSupp(X1, rows, 'firstLargest', K) < 1);
        failures[b, 0] += perfSupp(X1, rows + 1, "firstLargest", K).F < 1  # ... the toolbox from 1
        # % failures(b, 2) = failures(b, 2) + (perfSupp(X2, rows, 'firstLargest', K) < 1);
        failures[b, 1] += perfSupp(X2, rows + 1, "firstLargest", K).F < 1

# % plot(betas, failures / trials, 'o-'); legend('T-MSBL', 'MSBL');
plt.plot(betas, failures / trials, "o-")
plt.legend(["T-MSBL", "MSBL"])
plt.xlabel("temporal correlation")
plt.ylabel("failure rate")
plt.title(f"{K} sources, {N} sensors, {L} samples, no noise")

# Seeds do not carry over from MATLAB, so the check takes its problems from recorded calls. These
# ship with the package; for those of `tsbl script --record cases/`, use load_cases("cases/").
cases = {Path(case.path).stem: case for case in load_cases()}
checks = []
for name, solve in [
    ("TMSBL_no_L4", lambda Phi, Y: TMSBL(Phi, Y, "noise", "no")),
    ("MSBL_noiseless", lambda Phi, Y: MSBL(Phi, Y, 1e-10, 0)),
]:
    Phi, Y, *_ = cases[name].inputs
    checks.append(cases[name].check(solve(Phi, Y)))
    print(f"{name}: {checks[-1].verdict}")
assert all(check.passed for check in checks), checks

plt.show()
