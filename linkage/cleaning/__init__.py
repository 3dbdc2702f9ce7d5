"""Cleaning one name, postcode or address at a time. Each function gives None for what counts as missing."""

from linkage.cleaning.addresses import Address, clean_postcode, parse_address
from linkage.cleaning.names import clean_first_name, clean_given_names, clean_surname, nicknames_of
from linkage.cleaning.text import latin, sound

__all__ = [
    "Address",
    "clean_first_name",
    "clean_given_names",
    "clean_postcode",
    "clean_surname",
    "latin",
    "nicknames_of",
    "parse_address",
    "sound",
]
