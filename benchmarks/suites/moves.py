"""What each move of the search buys: the scoreboard's draws that it changes, fitted without it."""

from collections import defaultdict
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from sklearn_linespec._search import selection
from sklearn_linespec._search.loop import is_better

from ..harness import print_row, start_table
from . import scoreboard


def _score_and_moves(row, draw, without=None):
    """How right a fit is without one move, and the moves that had a better model to offer."""
    all_moves, together, useful = selection.all_moves, selection.together, set()

    def watched(move):
        name = getattr(move, "func", move).__name__

        def propose(model):
            for rival in move(model) if name != without else ():
                useful.update([name] * is_better(rival, model))
                yield rival

        return move if name == "<lambda>" else propose

    with patch.multiple(
        selection,
        all_moves=lambda *args, **kwargs: list(map(watched, all_moves(*args, **kwargs))),
        together=lambda *moves: together(*map(watched, moves)),
    ):
        answer = scoreboard.attempt("SparSpec", draw, row.settings)[0]
    return float(row.judge(draw, answer)) if answer else 0.0, useful


def _gains(row, draw):
    score, useful = _score_and_moves(row, draw)
    return {move: score - _score_and_moves(row, draw, move)[0] for move in useful}


def run(options):
    rows = scoreboard.rows(options.data)
    names = ["red"] if options.quick else list(filter(options.wants, rows))
    draws = [(rows[name], draw) for name in names for draw in rows[name].draws(options, name)]
    gains = defaultdict(list)
    for own in Parallel(options.jobs)(delayed(_gains)(*each) for each in draws):
        for move, gain in own.items():
            gains[move].append(gain)
    title = f"Each move on {len(draws)} draws of the scoreboard"
    start_table(title, "Move", "Draws that it changes", "Worse without it", "Better without it")
    for move, own in sorted(gains.items(), key=lambda each: -sum(each[1])):
        print_row(f"`{move}`", len(own), np.sum(np.array(own) > 0), np.sum(np.array(own) < 0))
