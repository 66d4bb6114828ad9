"""Why a column or a line was given its role. Code compares the member; people read its value."""

from enum import StrEnum


class Why(StrEnum):
    UNSAID = ""
    AS_SAID = "as you said"

    # Columns that are used.
    HEADING = "by its heading"
    CELLS = "by its cells"
    PLACE = "by its place"
    FIRST = "it comes first"
    HOLDS_NAMES = "it holds the model's names"
    HOLDS_NUMBERS = "it holds the numbers"
    HEADED_BY_NAME = "its heading is this name"
    HEADED_BY_REQUIREMENT = "its heading is this requirement"
    REPLICATE = "one of several replicates"
    FOLLOWS_VALUES = "it follows those values"
    COUNT_OF_LINE = "the count of its whole line"
    NAMES_BASES = "its cells name bases"
    NAMES_STATISTICS = "its cells name statistics"
    DATE_OF_ANALYSIS = "the date of analysis"
    MATRIX_COLUMN = "a column of the matrix"
    MATRIX_LABELS = "it labels the rows"

    # Columns that are not.
    EMPTY = "empty"
    NOTES = "notes"
    NOT_NEEDED = "nothing that lqs needs"
    NOT_UNDERSTOOD = "no requirement, limit or price has this name"
    NO_DATES = "no dates that lqs can read"
    ROLE_TAKEN = "another column has this role"

    # Lines that are used in a special way.
    ABOVE_HEADER = "above the header"
    SECOND_HEADER = "units or statistics"
    SHARE = "a share of the blend"
    SHARES_OF_TOTAL = "shares of the model's total"
    PART_OF_MEAN = "the spread or the count of a mean"
    TO_AS_FED = "converted to as fed"
    TO_DRY_MATTER = "converted to dry matter"

    # Values, lines and sheets that are not used.
    NO_SUCH_CONSTRAINT = "the model has no such constraint"
    NO_SUCH_VARIABLE = "the model has no such variable"
    NO_NAME = "no name"
    NO_VALUE = "no value"
    NO_AMOUNT = "no amount"
    CODE = "a code for a missing value"
    FILTERED = "left out by --where"
    OTHER_SIDE = "a range's other side"
    OTHER_BASIS = "the same on another basis"
    OTHER_STATISTIC = "a statistic that lqs does not need"
    NO_STATISTIC = "no statistic, in a table of statistics"
    SUMMARY = "a summary of other lines"
    ZEROS = "all zeros"
    COPY = "a copy of another line"
    HELD = "the last result, repeated"
    HEADER_AGAIN = "the header again"
    REMARK = "a remark"
    HIDDEN = "hidden"
    THE_MODEL = "the model"
    NOT_THE_MODEL = "no part of the model"
    NO_LAYOUT = "not laid out as measurements"


NO_SUCH = (Why.NO_SUCH_CONSTRAINT, Why.NO_SUCH_VARIABLE)  # by axis
