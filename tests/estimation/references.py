"""Small data sets made by arithmetic alone, so that R can make the very same ones. `R_DATA` is the R code that does."""

import numpy as np
import pandas as pd

R_DATA = """
u <- function(i, a) ((i * i * a + i * 7919) %% 10007) / 10007
i <- 1:3000
persons <- data.frame(area = factor(i %% 12), tenure = c("a", "b", "c")[1 + floor(3 * u(i, 31))], x = u(i, 57))
eta <- 1.4 + 0.8 * persons$x - 0.6 * (persons$tenure == "b") + 0.5 * sin(2 * (i %% 12))
persons$counted <- 1 * (u(i, 101) < plogis(eta))
persons$outcome <- factor(ifelse(persons$counted == 1, 0, 1 + (u(i, 211) < 0.3 + 0.4 * persons$x)))
persons$weight <- 1 + floor(3 * u(i, 83))
i <- 1:60
places <- data.frame(stratum = 1 + (i > 18) + (i > 36), psu = (i - 1) %/% 3, census = 20 + floor(30 * u(i, 31)))
places$true <- places$census + floor(8 * u(i, 57))
places$weight <- 4 * places$stratum + 5 * u(i, 101)
places$young <- floor(places$census * u(i, 83))
"""


def _uniform(i, a):
    return (i * i * a + i * 7919) % 10007 / 10007


def persons():
    i = np.arange(1, 3001)
    table = pd.DataFrame({"area": i % 12, "tenure": np.array(list("abc"))[(3 * _uniform(i, 31)).astype(int)]})
    table["x"] = _uniform(i, 57)
    eta = 1.4 + 0.8 * table["x"] - 0.6 * (table["tenure"] == "b") + 0.5 * np.sin(2 * (i % 12))
    counted = _uniform(i, 101) < 1 / (1 + np.exp(-eta))
    with_household = _uniform(i, 211) < 0.3 + 0.4 * table["x"]
    return table.assign(
        counted=counted * 1.0,
        alone=(~counted & ~with_household) * 1.0,
        with_household=(~counted & with_household) * 1.0,
        weight=1 + np.floor(3 * _uniform(i, 83)),
    )


def places():
    i = np.arange(1, 61)
    stratum, census = 1 + (i > 18) + (i > 36), 20 + np.floor(30 * _uniform(i, 31))
    return pd.DataFrame(
        {
            "stratum": stratum,
            "psu": (i - 1) // 3,
            "census": census,
            "true": census + np.floor(8 * _uniform(i, 57)),
            "weight": 4 * stratum + 5 * _uniform(i, 101),
            "young": np.floor(census * _uniform(i, 83)),
        }
    )
