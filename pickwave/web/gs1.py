"""Read GS1 codes as scanners send them: GS1-128, DataMatrix, QR, and Digital Link addresses."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from biip import ParseError
from biip.gs1_digital_link_uris import GS1DigitalLinkURI
from biip.gs1_element_strings import GS1ElementString, GS1ElementStrings
from biip.gs1_messages import GS1Message
from biip.symbology import GS1Symbology

# A scanner may put a symbology identifier, such as ]C1 or ]E0, before every code.
_IDENTIFIER = re.compile(r"\]([A-Za-z][0-9A-Za-z])")
_GS1_IDENTIFIERS = {symbology.value for symbology in GS1Symbology.with_gs1_messages()}
# The group separator, which ends an element of variable length.
_SEPARATOR = "\x1d"
_BRACKETED = re.compile(r"\(\d{2,4}\)")
# Without an identifier, an element string is known by the SSCC or GTIN with which it begins.
_BEGINS_WITH_A_KEY = re.compile(r"00\d{18}|0[12]\d{14}")
_GTIN_LENGTHS = 8, 12, 13, 14


class UnreadableLabel(Exception):
    """A code is meant as a GS1 code, but breaks GS1's rules."""


class Label(NamedTuple):
    """What a GS1 code says about the goods that it is on."""

    gtins: frozenset[str]
    """The GTINs of the item and of what it contains, with 14 digits each."""
    sscc: str | None
    """The number of the pallet or box."""
    lot: str | None
    expires_on: date | None
    """The expiry date, or else the best-before date."""
    serial: str | None
    weight_kg: Decimal | None
    """The net weight."""
    units: int | None
    """The count of items."""


def without_identifier(code: str) -> str:
    """Return a scanned code without its symbology identifier."""
    found = _IDENTIFIER.match(code)
    return code[found.end() :] if found else code


def as_gtin_14(barcode: str) -> str | None:
    """Return a GTIN of any length with 14 digits, or None if the barcode is not a GTIN."""
    if barcode.isdecimal() and len(barcode) in _GTIN_LENGTHS:
        return barcode.zfill(14)
    return None


def read_label(code: str) -> Label | None:
    """Return what a GS1 code says, or None for any other code. Raises `UnreadableLabel`."""
    try:
        elements = _elements_of(code)
    except (ParseError, ValueError) as error:
        raise UnreadableLabel(str(error)) from None
    if not elements:
        return None
    for element in elements:
        if fault := element.gtin_error or element.sscc_error:
            raise UnreadableLabel(fault)

    def first(*identifiers: str) -> GS1ElementString | None:
        found = (elements.get(ai=identifier) for identifier in identifiers)
        return next((element for element in found if element is not None), None)

    sscc, lot, serial = first("00"), first("10"), first("21")
    expiry, weight, count = first("17", "15"), first("310"), first("30", "37")
    return Label(
        gtins=frozenset(element.gtin.as_gtin_14() for element in elements if element.gtin),
        sscc=sscc.value if sscc else None,
        lot=lot.value if lot else None,
        expires_on=expiry.date if expiry else None,
        serial=serial.value if serial else None,
        weight_kg=weight.decimal if weight else None,
        units=int(count.value) if count else None,
    )


def _elements_of(code: str) -> GS1ElementStrings | None:
    """Parse a code in the form that it has.

    `biip.parse` tries every form, and so would take a bin named 10A for lot A.
    """
    data = without_identifier(code)
    if data.startswith(("https://", "http://")):
        return GS1DigitalLinkURI.parse(data).element_strings
    if _BRACKETED.match(data):
        return GS1Message.parse_hri(data).element_strings
    is_declared = data != code and code[1:3] in _GS1_IDENTIFIERS
    if is_declared or _SEPARATOR in data or _BEGINS_WITH_A_KEY.match(data):
        return GS1Message.parse(data.lstrip(_SEPARATOR)).element_strings
    return None
