"""One call from a history to a fit, for the tests of the kinds."""

from app.engine.models.fit import fit_model
from app.engine.models.nowcast import panel_for
from app.engine.models.specification import Specification
from tests.simulated import AS_OF


def fitted(kind, history, as_of=AS_OF, *, target="GDP", start=None, indicators=None, **options):
    """The fit, uncalibrated unless asked, and the standardised panel that it applies to."""
    specification = Specification(
        target=target, kind=kind, start=start, indicators=indicators, options={"calibrate": False, **options}
    )
    fit = fit_model(specification, specification.panel(history, as_of))
    return fit, panel_for(fit, history, as_of)
