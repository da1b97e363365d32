"""The parts of the estimators' docstrings that they have in common."""

from inspect import cleandoc
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_PARTS = {
    "dictionary_parameters": """
        dictionary : {"fourier", "precomputed"}, default="fourier"
            With "precomputed", X is the design itself and the result is in `coef_` and
            `support_`. `trend` is then 0 or None, and `max_lines` counts groups.
        groups : int or array-like of shape (n_columns,), default=None
            For a precomputed design: a block size, or a label per column. None leaves each
            column alone.
        """,
    "common_parameters": """
        f_min, f_max : float, default=None
            The band, in cycles per unit of time. `f_max` defaults to the Nyquist frequency of
            times on or near a lattice, else to half the inverse median gap; `f_min` to 0.5/T for
            real y and to `-f_max` for complex y. T is the time span. A warning says when the data
            point to a line outside.
        resolution : float, default=None
            The grid step, by default 1/(5T). Grid points are multiples of it.
        trend : int, "auto" or None, default=0
            Degree of the polynomial in time: 0 is an intercept, None is nothing. "auto" is a level
            and a slope that follow the data, with seasons that may change; choose it to forecast or
            to fill gaps. It needs ``refine="full"``.
        known_frequencies : array-like, default=None
            Lines that are always fitted, at these frequencies, and listed with the rest.
        expected_frequencies : array-like or "calendar", default=None
            Candidates at exact frequencies, each kept only if the data support it. They pay for no
            search, so they are found when weaker than free lines. "calendar", for dates, is the
            year, the week and the day, their multiples and their yearly sidebands, by the local
            clock if the dates have a zone. It needs ``refine="full"``.
        harmonics : int or "auto", default=1
            1 leaves all lines free. A count lets each fundamental bring up to that many tied
            multiples, and "auto" up to 100; the data choose how many, and a pure sinusoid stays one
            line. The band bounds the fundamental only. It needs ``refine="full"``.
        combinations : int, default=1
            An order n. Lines may then be tied as Σ kᵢ fᵢ of stronger, independent modes, with whole
            kᵢ and Σ abs(kᵢ) ≤ n, also outside the band. 1 ties none. It needs ``refine="full"``.
        decay : bool, default=False
            Let each line die away as exp(−rate (t − t₀)), with a fitted rate of zero or more.
            Amplitudes then refer to t₀, the first time of a row that is not dropped for its weight
            or for NaN. It needs ``refine="full"``.
        wander : "auto" or bool, default="auto"
            Let a line change in size and pace where the data show it. It is then one row, flagged
            "wanders", which `predict` follows, and the fit keeps its samples for that. It applies
            with ``refine="full"`` and without `decay`. With False all lines are steady, and a broad
            peak is noise. True is the same as "auto".
        refine : {"full", "amplitudes", None}, default="full"
            "full" moves the solver's lines off the grid by joint least squares, merges split
            ones and drops insignificant ones. "amplitudes" only re-estimates amplitudes. None
            gives the solver's own answer, though refinement may still have helped to choose an
            automatic penalty.
        false_alarm : float, default=0.01
            Tolerated chance of a line made of noise, over the whole band and any expected lines.
            Only full refinement drops the lines that fail it.
        noise : {"auto", "white", "jitter", "colored", "known"}, default="auto"
            The noise that is fitted with the lines. "white" is the weights as given, times one
            factor. "jitter" adds a variance per instrument, and "colored" one or more terms
            that are correlated in time. "auto" takes the simplest that the data support. "known"
            takes the weights as exact inverse variances, and fits no factor.
        robust : bool, default=True
            Find gross outliers and set them aside. With ``refine=None`` every row counts, as in
            the papers.
        nan_policy : {"raise", "omit"}, default="raise"
            "omit" drops the rows with NaN, NaT or a missing label, as a zero weight does, and
            predicts NaN for such rows of X.
        max_lines : int, default=None
            Upper bound on the number of lines, in which a family counts once. None is 100 free
            lines beside any expected ones, or no bound on a precomputed design. A warning says when
            it was the reason to stop. Without full refinement it counts the solver's atoms.
        epoch : number, date or "center", default=None
            Origin of the phases and the trend. None is 0, or 1970-01-01 UTC for dates.
        time_column : int or str, default=0
            Position or name of the column of X that holds time, or "index" for a pandas index. If
            column 0 holds no dates and exactly one other column does, that one is time.
        channel_column : int or str, default=None
            Position or name of a column of labels, such as photometric bands. Channels share their
            frequencies, trend and covariates, and have their own offset, amplitudes, phases and
            noise. They need not share times. It needs ``refine="full"``.
        time_unit : {"Y", "W", "D", "h", "m", "s", "ms", "us", "ns"}, default="D"
            The unit that dates, durations and quantities are converted to. Numbers stay as given.
        verbose : bool or int, default=False
            Show a progress bar.
        """,
    "common_attributes": """
        lines_ : Lines
            The table of lines, strongest first, with errors, significance and flags.
        candidates_ : Lines
            Up to ten near misses and every listed expected frequency that was dropped, most
            significant first. `flag` says why each is no line. Empty without ``refine="full"``.
        frequencies_ : ndarray of shape (n_lines,)
            The frequencies of `lines_`.
        amplitudes_, phases_ : ndarray of shape (n_lines,) or (n_lines, n_targets)
            The amplitudes and phases of `lines_`. With `channel_column` they are of shape
            (n_lines, n_channels) or (n_lines, n_channels, n_targets).
        fundamentals_ : ndarray of shape (n_families,)
            The frequency of each family, strongest first. A free line is a family of one. With
            `combinations`, only the independent modes.
        channels_ : ndarray of shape (n_channels,)
            The sorted labels. Only with `channel_column`.
        n_lines_ : int
            The number of lines, or of selected groups of a precomputed design.
        spectrum_ : Bunch
            `frequency`, `amplitude` and `phase` of the solver's non-zero atoms before
            refinement, in order of frequency. With channels, of the part that they share.
            With `decay`, of the tapered first stretch that the solver sees, in the first channel.
        intercept_ : scalar or ndarray of shape (n_targets,)
            The trend at the epoch.
        trend_coef_ : ndarray of shape (trend,) or (n_targets, trend)
            Coefficients of (t − epoch), (t − epoch)², and so on. Empty with ``trend="auto"``, whose
            trend is in `predict_components`.
        coef_ : ndarray of shape (n_covariates,) or (n_targets, n_covariates)
            One coefficient per numeric covariate, then an offset per label of each text or
            categorical column, in sorted order. For a precomputed design, one per column.
        intercept_error_, trend_coef_error_, coef_error_ : scalar or ndarray
            Their standard errors under the fitted noise, in the same shapes. For a precomputed
            design they take the support as given, and are zero outside it.
        epoch_ : float or numpy.datetime64
            The origin of the phases.
        noise_ : {"white", "colored"}
            Whether the noise is independent from sample to sample, with or without jitter.
        noise_model_ : Bunch
            `scale` is the factor on the error bars 1/√weight. `instruments` names each
            instrument, and `jitter` has its added noise. `terms` lists the correlated parts,
            largest first, each with its `kind` ("flicker", "rough", "steep", "smooth", "filtered"
            or "band"), `std`, `centre`, half `width` and `order`. `correlated_std` and
            `correlation_time` describe their sum, and are 0 and NaN without any. With several
            targets, `scale`, `jitter` and the standard deviations gain a last axis.
        outliers_ : ndarray of bool of shape (n_samples,)
            The rows that were set aside, in the order in which they were passed.
        noise_std_ : float or ndarray of shape (n_targets,)
            Standard deviation of the whole noise in a sample of average weight.
        n_iter_ : int
            Iterations of the solver in its last run on the data.
        """,
    "penalty_attributes": """
        alpha_ : float
            The penalty used, as a fraction of the smallest one that selects nothing.
        path_ : Bunch
            For each penalty tried: `alpha`, `criterion` (lower is better; NaN if there was no
            choice to make), `n_active`, and lists of the support's `frequency` (`group` for a
            precomputed design) and `amplitude`.
        support_ : ndarray of bool of shape (n_columns,)
            The columns in use. Only for a precomputed design.
        """,
}


def with_shared_docs(cls: _Class) -> _Class:
    """Fill in lines of the form {name} in a class's docstring."""
    text = cleandoc(cls.__doc__ or "")
    for name, part in _PARTS.items():
        text = text.replace(f"{{{name}}}", cleandoc(part))
    cls.__doc__ = text
    return cls
