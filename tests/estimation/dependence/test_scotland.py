import pandas as pd

from estimation import occupied_household_persons, two_to_one, two_to_one_chosen

# General Register Office for Scotland (2007), appendix 1, table 2: columns a, b, c, e, f and h, and whether h was used.
PUBLISHED = {
    "Dumfries & Galloway": (1203, 1444, 3270, 4799, 2724, 4086, False),
    "North Ayrshire": (1102, 1056, 2402, 3305, 2507, 3760, True),
    "South Ayrshire": (902, 883, 2018, 2803, 2061, 3092, True),
    "East Ayrshire": (1382, 932, 2158, 3846, 3200, 4800, True),
    "Scottish Borders": (723, 547, 1195, 1444, 1579, 2369, True),
    "East Lothian": (640, 378, 781, 1093, 1322, 1983, True),
    "Midlothian": (440, 894, 1698, 2547, 836, 1254, False),
    "Edinburgh, city of": (9944, 6662, 12205, 20133, 18218, 27327, True),
    "West Lothian": (1879, 1773, 3784, 7173, 4010, 6015, False),
    "Falkirk": (1972, 1410, 2988, 3842, 4179, 6268, True),
    "Stirling": (857, 874, 1878, 3860, 1841, 2762, False),
    "Clackmannanshire": (328, 434, 961, 1186, 726, 1089, False),
    "Fife": (4398, 3438, 7208, 9114, 9221, 13831, True),
    "Aberdeen City": (2288, 1591, 2352, 5242, 3382, 5073, False),
    "Aberdeenshire": (1039, 842, 1604, 3409, 1979, 2969, False),
    "Moray": (607, 359, 659, 1071, 1114, 1671, False),
    "Dundee City": (2312, 2567, 4372, 7772, 3938, 5907, False),
    "Angus": (780, 402, 692, 1098, 1343, 2014, False),
    "Perth & Kinross": (684, 1205, 2119, 2753, 1203, 1804, False),
    "Highland": (1720, 1692, 2844, 3936, 2891, 4337, False),
    "Orkney Islands": (84, 80, 125, 187, 131, 197, False),
    "Shetland Islands": (66, 185, 302, 465, 108, 162, False),
    "Eilean Siar": (163, 82, 139, 232, 276, 414, False),
    "South Lanarkshire 2": (2102, 1555, 3196, 4210, 4320, 6480, True),
    "North Lanarkshire 2": (2720, 2724, 5440, 7805, 5432, 8148, True),
    "South Lanarkshire 1": (1025, 698, 1155, 1235, 1696, 2544, True),
    "North Lanarkshire 1": (95, 208, 368, 395, 168, 252, False),
    "Glasgow City": (16105, 12272, 23563, 30024, 30923, 46384, True),
    "East Renfrewshire 2": (482, 319, 836, 1230, 1263, 1895, True),
    "East Dunbartonshire": (854, 566, 1232, 1762, 1859, 2788, True),
    "West Dunbartonshire 2": (706, 634, 1252, 1501, 1394, 2091, True),
    "East Renfrewshire 1": (230, 267, 574, 955, 494, 741, False),
    "West Dunbartonshire 1": (769, 609, 1121, 2436, 1416, 2124, False),
    "Inverclyde": (924, 1168, 2315, 2502, 1831, 2747, False),
    "Renfrewshire": (2558, 2118, 4446, 5536, 5370, 8055, False),
    "Argyll & Bute": (701, 1480, 2782, 3997, 1318, 1977, False),
}
TABLE = pd.DataFrame(PUBLISHED.values(), index=list(PUBLISHED), columns=[*"abcefh", "used"])
KEPT_BY_JUDGEMENT = ["Moray", "Angus", "Highland", "Orkney Islands", "Eilean Siar", "Inverclyde", "Renfrewshire"]


def test_both_equations_give_the_published_figures_for_all_36_areas():
    assert len(TABLE) == 36
    assert (occupied_household_persons(TABLE["c"], TABLE["b"], TABLE["a"]) - TABLE["f"]).abs().max() <= 0.5
    # Column h is in places the sum of two rounded figures.
    assert (two_to_one(TABLE["c"], TABLE["b"], TABLE["a"]) - TABLE["h"]).abs().max() < 1


def test_the_larger_figure_is_the_published_choice_but_for_the_seven_overrides():
    figures = two_to_one(TABLE["c"], TABLE["b"], TABLE["a"])
    assert list(TABLE.index[two_to_one_chosen(TABLE["e"], figures) != TABLE["used"]]) == KEPT_BY_JUDGEMENT
    assert two_to_one_chosen(TABLE["e"], figures, KEPT_BY_JUDGEMENT).equals(TABLE["used"])
