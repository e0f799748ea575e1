"""The tuned numbers of `auto`, with their reasons. A few that serve one file stand there.

They are in the units of the scaled problem: Phi has unit columns, and Y a mean square of 0.1. An
evidence is a natural logarithm.
"""

import numpy as np

# ---- Reductions of a large problem.

# A longer Y is fitted in its leading components, so that no step costs L^3.
MOST_COLUMNS = 16
# Beyond this, more components hardly sharpen the support.
MOST_COMPONENTS = 32
# Past this many columns B is reported as I, since L x L algebra would dominate the time.
LONGEST_B = 128
# A very wide Phi is searched this many columns at a time: enough to hold every row's rivals.
WORKING_COLUMNS = 500
# With more columns than this for each row of Phi, only a sparse signal can be recovered.
WIDEST = 20

# ---- What counts as rounding.

# Singular values under this share of the largest are zero, even in single precision.
RANK_TOLERANCE = 1e-7
# An exact fit leaves less than this share of Y's norm.
EXACT = 1e-11
# Two unit columns with a larger cosine are the same column: aliases.
SAME_COLUMN = 1 - 1e-10
# Entries of Y smaller than this are what a change of basis leaves.
NEGLIGIBLE_REST = 1e-9
# Below this noise variance, about 80 dB, the chain's rank-one updates lose their digits.
SMALLEST_RIDGE = 1e-8
# This share of its trace keeps a covariance positive definite.
RELATIVE_RIDGE = 1e-12

# ---- The sparse prior.

# Sources are, typically, at least this many times what noise alone shows in one row. Without
# that floor, noise could pass for any number of faint sources.
WEAKEST_SOURCES = 6.0
# The standard deviation of the sources' log(gamma), until they show another.
USUAL_SPREAD = 0.2
# Such a usual value counts as this many observations, so a few real ones overrule it.
USUAL_WEIGHT = 2.0
# White noise counts as this many sensors in each band's noise level. It decides for a dozen
# sensors, and is nothing to a hundred.
WHITE_WEIGHT = 3.0
# The variance of an alias, over the power of its source. Then a 95% interval holds the source.
WRONG_ALIAS = 1 / 3
# The same in the dense regime, where aliases may also cancel each other in part.
SHARED_ALIAS = 1.0

# ---- The sparse search.

# Later starts, or working sets, rarely find what these have missed.
MOST_STARTS = 8
# Past this many sweeps the average barely moves.
MOST_SWEEPS = 120
# In components it takes this many times fewer of both, as few local optima are left.
EASIER = 3
# The rows that a chain starts with, for each component. It adds rows faster than it sheds them.
START_PER_COMPONENT = 2
# A chain starts with at most this share of N rows, so that a residual is left.
START_SHARE = 0.85
# Later starts weigh the columns by exp(this times a Gaussian), to reach other optima.
JITTER = 0.5
# This many sweeps shed a proposal's extra rows, and as many again rank the chain.
ROUND = 6
# A row this probable is beyond doubt. Two chains disagree if they differ by as much.
SURE = 0.8
# Chains whose evidence is further below the best would add only error to the average.
MARGIN = 10.0
# Less probable rows add little to the mean, and clutter the support ...
LEAST_INCLUSION = 0.2
# ... unless together they explain this many times what one row fits of the noise.
MOST_LOST = 2.0
# The evidence that a fit gains on pure noise: a fixed part, and a part for fitting B.
NOISE_LEAD = 5.0
NOISE_LEAD_PER_COLUMN = 1.25
# The average is steady when the inclusion probabilities have this Monte Carlo variance in all.
SETTLED = 0.005
# How often white noise may be taken for coloured.
FALSE_COLOUR = 1e-3

# ---- The dense prior.

# A spectrum falls as this power of the frequency, as that of a continuous signal with kinks does.
SPECTRAL_SLOPE = 2.0
# A coefficient that reaches Y with under this share of the usual energy is not shown by Phi.
LEAST_SHOWN = 0.1
# The standard deviation of each term of an envelope, until the data show another.
USUAL_TERM_SIZE = 0.7
# The rows between the narrowest radial basis functions. Finer ones fit the signal's own ripples.
FINEST_SPACING = 8
# A flat tail of X looks just like noise, so this share of a learned noise goes into X's variance.
TAIL_SHARE = 0.5
# B is estimated for one component in this many rows of Y. With more it would be nearly singular.
ROWS_PER_COMPONENT = 3
# Columns this like their nearest are a grid of one thing, and not a basis ...
GRID_COHERENCE = 0.9
# ... which a sample of this many shows.
COHERENCE_SAMPLE = 32
# An offset smaller than the signal costs the model nothing. A larger one gets a term of its own if
# that gains this much log-likelihood, which chance does once in some thousand.
OFFSET_LEAD = 8.0
# The deviation of what is left of that constant, over the signal's. It is broad by a wide margin.
OFFSET_DEVIATION = 3.0
# Among the fits of a signal with an offset, a smooth one gets this much more evidence. In gaps it
# gets more, since a rough one gains evidence on a flat baseline but can only fill in the offset.
SMOOTH_LEAD = 2.0
SMOOTH_LEAD_IN_GAPS = 15.0
# A first row this many times the rest of Y puts that rest under the first noise level ...
LARGE_FIRST_ROW = 100.0
# ... so the fit is repeated with it at this size, where it still stands out.
SMALL_FIRST_ROW = 3.0

# ---- The dense fit.

# The noise starts at this level, in the chains too. It grows readily, so a faint tail has a chance.
FIRST_NOISE = 1e-3
# A known noise level is held within these shares of Y's power, where G can be inverted.
NOISE_RANGE = (1e-9, 10.0)
# A step changes an envelope by at most this, since its parabola holds only nearby ...
LONGEST_STEP = 3.0
# ... and the noise by at most this factor.
NOISE_STEP = 10.0
# A step that loses more evidence than this is halved. The curvature is too rough to ask for more.
TOLERATED_LOSS = 1.0
MOST_HALVINGS = 5
# After a shortened step, the next may be this many times as long.
STEP_GROWTH = 1.5
# This many steps show the envelopes' shape, this many rank two models, and by the last number
# the error has levelled off.
STEPS_PER_LOOK = 5
STEPS_PER_STAGE = 10
MOST_STEPS = 30
# The most evidence that the smooth model gains on the rough one in a close case ...
SMOOTH_HEADROOM = 50.0
# ... and by how much it may trail in its first steps, and still win.
SMOOTH_LAG = 50.0
# The variances are widened for the fitted envelopes by at most exp(this).
MOST_LOG_OPTIMISM = 2.0

# ---- Weighing the two regimes.

# The sparse evidence is that of one support, and lacks its neighbours'. This is their worth for
# each component, measured on sparse problems in strong noise.
MISSING_SPARSE_EVIDENCE = 3.0
# Both evidences are approximate, so their difference is divided by this.
TEMPERATURE = 1.5
# A regime with less weight changes nothing that matters, and is not computed.
LEAST_WEIGHT = 0.01
# No further start or step makes up a larger difference in evidence.
CLEAR_LEAD = 50.0
# From this many rows of Phi on, a sparse start costs more than a first look at the envelopes ...
DENSE_FIRST = 64
# ... and that look must gain this much evidence for the dense fit to go first.
SOME_ORDER = 15.0
# A flat spectrum must lead a falling one by this. Across gaps and aliases the two nearly tie, and
# most spectra fall.
FLAT_LEAD = 15.0
# The signal-to-noise ratios on which a support's likelihood is maximised, 2 dB apart.
SNR_GRID = np.geomspace(1e-3, 1e12, 70)
# A support of over this share of N rows may not be the only one that fits, unless it is exact.
CROWDED = 0.5

# A fit warns if it leaves over this share of Y's energy. A right fit at 0 dB leaves half.
UNEXPLAINED = 2 / 3
