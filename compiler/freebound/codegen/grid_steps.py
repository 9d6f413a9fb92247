"""The steps that every emitted grid module holds. `rows` is one region's formulas; a `near` value is a stencil's."""

STEPS = '''\
def linearize(rows, place, x, tail, data, c):
    """In plain doubles, for Newton's method: the row at x + tail, its Jacobian's row sum, and its couplings."""
    given = (*coordinates(*place, c), *rows.summed(x, tail), *data, c)
    return (rows.row(*given), *rows.couplings(rows.slopes(*given)))


def row_value(rows, place, x, data, c):
    """The row at x, in the arithmetic of x and c."""
    return rows.row(*coordinates(*place, c), *rows.variables(x), *data, c)


def residual(rows, place, centre, tail, slack, data, c):
    """An enclosure of the row within `slack` of centre + tail, whose differences are formed without error."""
    c, variables = [as_ball(constant) for constant in c], rows.exact(centre, map(Ball, tail, slack))
    return enclosure(rows.row(*coordinates(*place, c), *variables, *map(as_ball, data), c))


def row_range(rows, place, centre, offset, data, c):
    """An enclosure of the row on centre + offset, for intervals of any width."""
    return rows.row(*coordinates(*place, c), *rows.exact(centre, offset), *data, c)


def slopes(rows, place, box, ranges, data, c):
    """Enclosures of the row's slope in each variable, undefined unless it is continuous on the box."""
    given = (*coordinates(*place, c), *rows.nonlinear_variables(box), *data)
    enclosed = rows.bounded_slopes(*given, *ranges, c) if ranges else rows.slopes(*given, c)
    return rows.guarded(enclosed, rows.guard(*given, c))


def jacobian(rows, place, box, ranges, data, c):
    """Enclosures of the Jacobian's row sum and couplings on the box."""
    return rows.enclosed_couplings(slopes(rows, place, box, ranges, data, c))


def verification_step(rows, place, box, ranges, r, data, c):
    """A lower bound on how much the row gains when its unknown rises by r and the others move by r at most."""
    return rows.least_gain(slopes(rows, place, box, ranges, data, c), r)


def refinement_sweep(rows, place, box, data, c):
    """The operator Gamma of Alefeld and Wang (2008), before it is cut to the obstacles."""
    middle = rows.middle(box)
    return rows.gamma(box, middle, row_value(rows, place, middle, data, c), slopes(rows, place, box, (), data, c))


def frozen_sweep(rows, place, box, first, refresh, data, c):
    """Gamma with the slopes on the first box (2005, method I); with `refresh`, their upper ends are new (method II)."""
    middle = rows.middle(box)
    kept = rows.refreshed(slopes(rows, place, first, (), data, c), slopes(rows, place, box, (), data, c), refresh)
    return rows.gamma(box, middle, row_value(rows, place, middle, data, c), kept)
'''
NAMES = (
    "linearize",
    "row_value",
    "residual",
    "row_range",
    "slopes",
    "jacobian",
    "verification_step",
    "refinement_sweep",
    "frozen_sweep",
    "coordinates",
)
