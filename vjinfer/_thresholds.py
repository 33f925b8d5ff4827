"""The thresholds that more than one decision uses, each with its reason. Imports nothing heavy.

One that serves a single decision stands beside it. Gains are in nats: differences of natural
log-likelihood, so that a gain of g makes the data exp(g) times as likely.
"""

# Under this, the standard error of a difference in elpd is itself unreliable, whatever the data's size.
SMALL_GAIN = 4.0
# For a claim about the motion itself, such as that there are runs. Odds of 3,000 to 1 leave room
# for the best of some dozens of models to gain by chance.
CLEAR_GAIN = 2 * SMALL_GAIN
# The level of a test. A fit is put to about ten, so a true model is rarely blamed by any.
CLEAR_CHANCE = 1e-3

# With fewer tracks, leaving one out moves the posterior too much, and a spread between them is
# mostly its prior.
FEWEST_TRACKS = 10
# Fewer tracks that end give an off-rate to no better than about 50%.
FEWEST_ENDS = 5

# The usual limits for rank-normalised R-hat, and for an effective sample size to be estimated at all.
R_HAT_LIMIT, LEAST_ESS = 1.01, 400
# Automatic draws go on to this, where a mean's Monte Carlo error is 3% of the posterior's sd.
AUTO_BULK_ESS = 1000
# Past this Pareto k, no number of draws makes importance weights reliable.
HIGHEST_K_LIMIT = 0.7
# In sd, of an end of a 95% interval by the Laplace method. That end then misses 7% of truths, for 2.5%.
LARGEST_SHORTFALL = 0.5

# Log-likelihoods, by draw and track or step, that are held in memory at once: 200 MB.
MAX_STORED = 25_000_000
