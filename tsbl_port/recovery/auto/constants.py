"""Every tuned number of `auto`, with its reason. Phi has unit columns, and Y a mean square of 0.1.

They were chosen on other problems and signals than those that docs/recover.md reports.
"""

# Reductions.
MOST_COLUMNS = 16  # a longer Y is searched in its leading components, so no sweep costs L^3
MOST_COMPONENTS = 32  # beyond that, more components hardly sharpen the support
SPARE_COMPONENTS = 1  # kept below the noise edge, where a weak source still leaves a trace
LONGEST_B = 128  # past this many columns B is reported as I: L x L algebra would dominate
MOST_ROUNDS = 8  # of working sets; two or three are usual
WORKING_COLUMNS, WORKING_PER_ROW = 500, 6  # enough to hold every row's rivals
WIDEST = 16  # columns for each row of Phi, up to which all are searched at once

# The sparse model's prior.
# Sources are taken to be, typically, at least this many times what noise alone shows in one row.
# Without that floor, noise could pass for any number of faint sources.
WEAKEST_SOURCES = 6.0
FAINTEST_BAND = 1.0  # a row over the noise in any component; at zero, no row could claim it again
USUAL_SPREAD, SPREAD_ROWS = 0.2, 2.0  # of log(gamma): this value, with the weight of that many rows
SMALLEST_RIDGE = 1e-8  # below it the rank-one updates lose their digits; about 80 dB

# The search.
MOST_STARTS = 8  # later ones rarely find what these have missed
MOST_STARTS_IN_COMPONENTS = 3  # many columns leave few local optima
STEPS_IN_COMPONENTS = 60  # of a proposal: the strong rows stand out by then, and chains do the rest
START_PER_COMPONENT = 2  # rows for a chain to start with; it adds more quicker than it sheds them
JITTER = 0.5  # later starts weigh the columns by exp(this x a Gaussian), to reach other optima
START_SHARE = 0.85  # of N: the most rows a chain starts with, so that a residual is left
BURN_IN = TRIAL = 6  # sweeps: enough to shed a proposal's extra rows, and to rank the chain
AGREEMENT = 0.8  # two chains agree if no row's probability differs by this much
SAME_EVIDENCE = 3.0  # or, in components, if their log evidence is this close: neighbours tie
MARGIN = 10.0  # chains further below the best, in log evidence, would add only error
LEAST_INCLUSIONS = (0.2, 0.1, 0.05)  # rarer rows add little to the mean, and clutter the support
MOST_LOST = 2.0  # unless together they explain this many times what a row fits of the noise
SURE = 0.9  # rows this probable are solved for again in time, from all of Y
LEAST_IN_NOISE = 0.8  # the least if Y could be pure noise, which should give no row
NOISE_LEAD, NOISE_LEAD_PER_COLUMN = 5.0, 1.25  # the log evidence that chains gain on pure noise
NOISE_LEAD_PER_COMPONENT = 0.3  # less, as the empty support has its own levels too
ROUND, MOST_SWEEPS, MOST_SWEEPS_IN_COMPONENTS = 10, 120, 30  # past these the average barely moves
SETTLED = 0.005  # the Monte Carlo variance of the inclusion probabilities, summed over rows
UNEVEN, UNEVEN_PER_COLUMN = 14.0, 2.0  # Bartlett's statistic that white noise almost never reaches
EXACT = 1e-11  # a relative residual that only rounding leaves

# The dense model.
DENSE_WIDEST = 20  # columns for each row: with fewer rows, no signal but a sparse one comes back
GRID_COHERENCE = 0.9  # columns this like their nearest are a grid of one thing, and not a basis
FEWEST_ROWS = 12  # with fewer, the evidence cannot tell the two models apart
DENSE_LEAD = 15.0  # in log evidence; a tie goes to the sparse model, whose answer says more
WIDE_LEAD = 7.0  # more for each N columns past 2 N, as neighbours then echo the same few rows
CLEAR_LEAD = 50.0  # more than further sparse starts make up, so they are spared
DENSE_COMPONENTS = 12  # get a fit of their own; the rest share one
TRIAL_STEPS = 24  # to overtake the sparse fit in
STEPS_AHEAD = 8  # it gives up if so many more at its present pace would not draw level
OWN_STEPS = 10  # for each component apart; the error has levelled off by then
MOST_SHARED_STEPS, STEADY = 60, 1.0  # once chosen, it goes on while its evidence moves this much
SHARING = 0.5  # how far a row's power in one component speaks for its power in another
STEADY_STEPS = 4  # its evidence is the least of the last so many, which spans a swing
DAMPING = 0.7  # of each update, as all rows move at once
LEAST_INFORMATION = 0.12  # a row's prior keeps this share of the precision, or updates oscillate
FIRST_SPREAD, SPREADS = 1.5, (0.5, 4.0)  # of log(gamma) about its prediction: 0.5 allows for misfit
FIRST_NOISE = 1e-3  # of Y's power; it grows readily, but a faint tail must get its chance first
WIDTHS = (1.0, 2.5, 6.0, 16.0, 40.0)  # of neighbourhoods in a line: from one peak to a whole band
PLANE_WIDTHS = (0.8, 2.0)  # the same in an image's coefficients
OWN_SLOPE = 3.0  # the prior variance of how one component's decay departs from the common one

UNEXPLAINED = 2 / 3  # of Y's energy, above which the fit warns; a right fit at 0 dB leaves half
