"""Every command: the module under `commands/` that has it, and its line in `--help`.

A command imports only its own module, and `--help` none, since the engine takes seconds to import.
"""

COMMANDS = {
    "app": ("dashboard", "Open the dashboard, on this machine only."),
    "demo": ("studies", "Write a simulated example study into FOLDER."),
    "check": ("studies", "Say what was understood of each file, and everything wrong or doubtful."),
    "pairs": ("content", "Pairs that are not one to one, name an unknown record or cross clusters."),
    "estimate": ("estimates", "Population totals and undercounts, with jackknife errors."),
    "curves": ("estimates", "Rates and correction ratios at each covariate combination in the census."),
    "bandwidths": ("estimates", "The cross-validated bandwidths of each sample and cell."),
    "clusters": ("estimates", "Each cluster's rates against what was expected, and its influence on the undercount."),
    "coverage": (
        "coverage",
        "The coverage table: movers and matches, erroneous inclusions, omissions and their rates.",
    ),
    "components": (
        "estimates",
        "Correct and erroneous enumerations, omissions and gross error, with jackknife errors.",
    ),
    "movers": ("coverage", "Estimates under each mover procedure that the data allow, and their differences."),
    "content": ("content", "Content error: net difference rates and indices of inconsistency."),
    "direct": ("estimates", "Synthetic, direct and composite estimates of each area."),
    "adjust": ("coverage", "Write the census's own rows with an adjustment factor, and print what they add up to."),
    "corrections": ("corrections", "From the plain estimate to Revision II, a correction at a time."),
    "factors": ("corrections", "Revision II's double-sampling factors, g, and the correlation-bias factors."),
    "biases": ("corrections", "Revision II's estimated biases by source, and the target that they give."),
    "error-files": ("corrections", "Write Revision II's total error model as the six files that `loss` reads."),
    "loss": ("loss", "The weighted squared error of the census and of an adjustment, over areas."),
    "intervals": ("loss", "Bias-corrected 95% intervals for the undercount, with their variance components."),
    "lists": ("lists", "Population size from two to eight overlapping lists: a row a model."),
    "simulate": ("simulate", "Test the methods on simulated data, where the truth is known."),
    "report": ("report", "Write the standard memo, or rebuild a saved one."),
    "cache": ("cache", "Show what the cache holds, or clear it."),
}
