"""An independent judge of plans: unified-planning's validator."""

import warnings


def is_valid(domain, problem, plan):
    from unified_planning.engines import SequentialPlanValidator, ValidationResultStatus
    from unified_planning.io import PDDLReader

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        reader = PDDLReader()
        parsed = reader.parse_problem_string(domain, problem)
        validator = SequentialPlanValidator()
        assert validator.supports(parsed.kind)
        result = validator.validate(parsed, reader.parse_plan_string(parsed, plan))
    return result.status == ValidationResultStatus.VALID
