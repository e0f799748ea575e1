"""Every tuned number of `auto`. Phi has unit columns, and Y a mean square of 0.1."""

# Reductions.
MOST_COLUMNS = 16  # a longer Y is fitted in its leading components, so no step costs L^3
MOST_COMPONENTS = 32  # beyond that, more components hardly sharpen the support
LONGEST_B = 128  # past this many columns B is reported as I: L x L algebra would dominate
WORKING_COLUMNS = 500  # of a very wide Phi: enough to hold every row's rivals
WIDEST = 20  # columns for each row, past which only a sparse signal comes back

# The priors.
# Sources are taken to be, typically, at least this many times what noise alone shows in one row.
# Without that floor, noise could pass for any number of faint sources.
WEAKEST_SOURCES = 6.0
USUAL_SPREAD = 0.2  # of the sources' log(gamma)
USUAL_SIZE = 0.8  # the standard deviation of each term of a dense envelope
USUAL_WEIGHT = 2.0  # each of those two counts as so many observations
SMALLEST_RIDGE = 1e-8  # below it the rank-one updates lose their digits; about 80 dB

# The sparse search.
MOST_STARTS = 8  # or working sets; later ones rarely find what these have missed
MOST_SWEEPS = 120  # past these the average barely moves
EASIER = 3  # in components it takes this many times fewer of both, as few local optima are left
START_PER_COMPONENT = 2  # rows for a chain to start with; it adds more quicker than it sheds them
START_SHARE = 0.85  # of N: the most rows a chain starts with, so that a residual is left
JITTER = 0.5  # later starts weigh the columns by exp(this x a Gaussian), to reach other optima
ROUND = 6  # sweeps: enough to shed a proposal's extra rows, and as many again to rank the chain
SURE = 0.8  # a row this probable is beyond doubt; chains disagree if they differ by as much
MARGIN = 10.0  # chains further below the best, in log evidence, would add only error
LEAST_INCLUSION = 0.2  # rarer rows add little to the mean, and clutter the support
MOST_LOST = 2.0  # unless together they explain this many times what a row fits of the noise
NOISE_LEAD, NOISE_LEAD_PER_COLUMN = 5.0, 1.25  # the log evidence that chains gain on pure noise
SETTLED = 0.005  # the Monte Carlo variance of the inclusion probabilities, summed over rows
FALSE_COLOUR = 1e-3  # how often white noise may be taken for coloured
EXACT = 1e-11  # a relative residual that only rounding leaves

# The dense fit, and the choice.
GRID_COHERENCE = 0.9  # columns this like their nearest are a grid of one thing, and not a basis
DENSE_FIRST = 64  # from so many rows on, a sparse start costs more than a look for envelopes
DENSE_LEAD = 15.0  # in log evidence, for each 2 N columns; a tie goes to the sparse model
CLEAR_LEAD = 50.0  # more than further starts or steps make up, so they are spared
FINEST = 8  # rows between the narrowest bells; finer ones fit the signal's own ripples
FIRST_NOISE = 1e-3  # of Y's power; it grows readily, but a faint tail must get its chance first
LONGEST_MOVE = 3.0  # of an envelope in one step, as its parabola holds only nearby
MOST_STEPS = 30  # of a fit, in three legs; the error has levelled off by then

UNEXPLAINED = 2 / 3  # of Y's energy, above which the fit warns; a right fit at 0 dB leaves half
