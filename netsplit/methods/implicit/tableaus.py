"""The coefficients of two stiffly accurate Rosenbrock methods.

They are in the transformed variables of Hairer and Wanner, Solving Ordinary Differential Equations II,
sections IV.7 and VI.4. The last stage is the estimate of the error, and the step ends at that stage's
point plus the stage itself.
"""

import numpy as np

from .rosenbrock import Tableau

_LAST = (-7.170454962423024, -4.741636671481785, -16.31002631330971, -1.062004044111401)
# fmt: off
RODAS4P = Tableau(
    order=4.0,
    gamma=0.25,
    times=np.array([0.0, 0.75, 0.21, 0.63, 1.0, 1.0]),
    drifts=np.array([0.25, -0.5, -0.023504, -0.0362, 0.0, 0.0]),
    a=np.array([
        3.0,
        1.831036793486759, 0.4955183967433795,
        2.304376582692669, -0.05249275245743001, -1.176798761832782,
        *_LAST,
        *_LAST, 1.0,
    ]),
    c=np.array([
        -12.0,
        -8.791795173947035, -2.207865586973518,
        10.81793056857153, 6.780270611428266, 19.53485944642410,
        34.19095006749676, 15.49671153725963, 54.74760875964130, 14.16005392148534,
        34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095, -5.714285714285717,
    ]),
    bends=np.array([
        25.09876703708589, 11.62013104361867, 28.49148307714626, -5.664021568594133, 0.0,
        1.638054557396973, -0.7373619806678748, 8.477918219238990, 15.99253148779520, -1.882352941176471,
    ]),
)
"""Of order 4, by Steinebach (1995). It suffers little order reduction on stiff species."""

RODAS3 = Tableau(
    order=3.0,
    gamma=0.5,
    times=np.array([0.0, 0.0, 1.0, 1.0]),
    drifts=np.array([0.5, 1.5, 0.0, 0.0]),
    a=np.array([
        0.0,
        2.0, 0.0,
        2.0, 0.0, 1.0,
    ]),
    c=np.array([
        4.0,
        1.0, -1.0,
        1.0, -1.0, -8 / 3,
    ]),
    bends=np.zeros(0),
)
"""Of order 3, by Sandu and others (1997). It takes half as many evaluations of the rates."""
# fmt: on
