"""The classical test that referees expect, beside the package's own."""

from polycp.errors import PolycpError
from polycp.inference.classical import TRIM, classical_test_of
from polycp.inference.null_laws import SMALLEST
from polycp.inference.significance import ChangeTest
from polycp.present.document import Block, Heading, Paragraph, Table
from polycp.present.view import View
from polycp.present.wording import number, only_if, p_value, percent

# Robust errors that need each split's leverages take minutes on more rows than this.
_MOST_ROBUST_ROWS = 10_000


def tests_for_any_change(view: View, own: ChangeTest | None) -> list[Block]:
    """Return a section with `Results.test` and supF, where both can be made."""
    rule = view.analysis.options.covariance
    if own is None or own.note or view.noiseless or not view.scale.family.is_gaussian:
        return []
    heading = Heading("Appendix: tests for any change")
    if rule.cov_type != "nonrobust" and view.sample.n > _MOST_ROBUST_ROWS:
        return [heading, Paragraph('supF is slow here. Use result.test(method="supF") for it.')]
    try:
        test = classical_test_of(view.analysis, "supF")
    except PolycpError as error:
        return [heading, Paragraph(f"There is no supF for this fit. {error}")]
    errors = {"nonrobust": "independent, of one variance", "HAC": "correlated (HAC)"}
    rows = [
        {
            "test": "result.test()",
            "statistic": number(own.statistic, 3),
            "p": p_value(own.pvalue),
            "errors": "as the noise model has them",
        },
        {
            "test": "supF",
            "statistic": number(test.statistic, 3),
            "p": p_value(test.pvalue) if test.pvalue > SMALLEST else f"<{SMALLEST:g}",
            "errors": errors.get(rule.cov_type, f"independent ({rule.cov_type})"),
        },
    ]
    note = (
        f"supF is the largest F over the splits that leave {percent(TRIM)} of the rows on each "
        "side. As in strucchange, F is not divided by the number of coefficients."
        + only_if(view.adds_to_model, " It allows for no season, and sets no outlier aside.")
        + only_if(test.caution, f" {test.caution}")
    )
    return [heading, Table.of("Tests for any change", rows, ("statistic", "p"), [note])]
