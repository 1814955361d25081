description: |-
  Hydrogen in air, from the tables of Pan, Wang, Hu and Adams, arXiv:1801.06207. The mechanism is
  that of O Conaire et al., Int. J. Chem. Kinet. 36 (2004) 603, and the thermodynamic data are
  those of McBride, Zehe and Gordon, NASA/TP-2002-211556. Their standard pressure is 1 bar, where
  the paper takes 1 atm.

  The paper prints the low- and high-pressure limits of two falloff reactions as four reactions.
  The first phase joins them, with Troe's centre at 0.5; the phase "printed" leaves them apart.
  Both correct the product of the second reaction, and a2 of H above 1000 K.

units: {length: cm, quantity: mol, activation-energy: kcal/mol}

phases:
- name: hydrogen
  thermo: ideal-gas
  kinetics: gas
  reactions: [first, addition, middle, dissociation, last]
- name: printed
  thermo: ideal-gas
  kinetics: gas
  reactions: [first, addition-limits, middle, dissociation-limits, last]

species:
- name: H
  composition: {H: 1}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [0.0, 0.0, 2.5, 0.0, 0.0,
       0.0, 0.0, 25473.70801, -0.446682853]
    - [60.7877425, -0.1819354417, 2.500211817, -1.226512864e-07, 3.73287633e-11,
       -5.68774456e-15, 3.410210197e-19, 25474.86398, -0.448191777]
- name: O
  composition: {O: 1}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-7953.6113, 160.7177787, 1.966226438, 0.00101367031, -1.110415423e-06,
       6.5175075e-10, -1.584779251e-13, 28403.62437, 8.40424182]
    - [261902.0262, -729.872203, 3.31717727, -0.000428133436, 1.036104594e-07,
       -9.43830433e-12, 2.725038297e-16, 33924.2806, -0.667958535]
- name: H2O
  composition: {H: 2, O: 1}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-39479.6083, 575.573102, 0.931782653, 0.00722271286, -7.34255737e-06,
       4.95504349e-09, -1.336933246e-12, -33039.7431, 17.24205775]
    - [1034972.096, -2412.698562, 4.64611078, 0.002291998307, -6.83683048e-07,
       9.42646893e-11, -4.82238053e-15, -13842.86509, -7.97814851]
- name: OH
  composition: {O: 1, H: 1}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-1998.85899, 93.0013616, 3.050854229, 0.001529529288, -3.157890998e-06,
       3.31544618e-09, -1.138762683e-12, 2991.214235, 4.67411079]
    - [1017393.379, -2509.957276, 5.11654786, 0.000130529993, -8.28432226e-08,
       2.006475941e-11, -1.556993656e-15, 20196.40206, -11.01282337]
- name: O2
  composition: {O: 2}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-34255.6342, 484.700097, 1.119010961, 0.00429388924, -6.83630052e-07,
       -2.0233727e-09, 1.039040018e-12, -3391.45487, 18.4969947]
    - [-1037939.022, 2344.830282, 1.819732036, 0.001267847582, -2.188067988e-07,
       2.053719572e-11, -8.19346705e-16, -16890.10929, 17.38716506]
- name: H2
  composition: {H: 2}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [40783.2321, -800.918604, 8.21470201, -0.01269714457, 1.753605076e-05,
       -1.20286027e-08, 3.36809349e-12, 2682.484665, -30.43788844]
    - [560812.801, -837.150474, 2.975364532, 0.001252249124, -3.74071619e-07,
       5.9366252e-11, -3.6069941e-15, 5339.82441, -2.202774769]
- name: H2O2
  composition: {H: 2, O: 2}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-92795.3358, 1564.748385, -5.97646014, 0.0327074452, -3.93219326e-05,
       2.509255235e-08, -6.46504529e-12, -24940.04728, 58.7717418]
    - [1489428.027, -5170.82178, 11.2820497, -8.04239779e-05, -1.818383769e-08,
       6.94726559e-12, -4.8278319e-16, 14182.51038, -46.5085566]
- name: HO2
  composition: {H: 1, O: 2}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [-75988.8254, 1329.383918, -4.67738824, 0.02508308202, -3.006551588e-05,
       1.895600056e-08, -4.82856739e-12, -5873.35096, 51.9360214]
    - [-1810669.724, 4963.19203, -1.039498992, 0.00456014853, -1.061859447e-06,
       1.144567878e-10, -4.76306416e-15, -32008.1719, 40.6685092]
- name: N2
  composition: {N: 2}
  thermo:
    model: NASA9
    reference-pressure: 1 bar
    temperature-ranges: [200, 1000, 6000]
    data:
    - [22103.71497, -381.846182, 6.08273836, -0.00853091441, 1.384646189e-05,
       -9.62579362e-09, 2.519705809e-12, 710.846086, -10.76003744]
    - [587712.406, -2239.249073, 6.06694922, -0.00061396855, 1.491806679e-07,
       -1.923105485e-11, 1.061954386e-15, 12832.10415, -15.86640027]

first:
- equation: H + O2 <=> OH + O
  rate-constant: {A: 1.91e+14, b: 0, Ea: 16.44}
- equation: H2 + O <=> H + OH
  rate-constant: {A: 5.08e+4, b: 2.67, Ea: 6.292}
- equation: H2 + OH <=> H + H2O
  rate-constant: {A: 2.16e+8, b: 1.51, Ea: 3.43}
- equation: O + H2O <=> 2 OH
  rate-constant: {A: 2.97e+6, b: 2.02, Ea: 13.4}
- equation: H2 + M <=> 2 H + M
  rate-constant: {A: 4.57e+19, b: -1.4, Ea: 105.1}
  type: three-body
  efficiencies: {H2O: 12, H2: 2.5}
- equation: 2 O + M <=> O2 + M
  rate-constant: {A: 6.17e+15, b: -0.5, Ea: 0}
  type: three-body
  efficiencies: {H2O: 12, H2: 2.5}
- equation: H + O + M <=> OH + M
  rate-constant: {A: 4.72e+18, b: -1, Ea: 0}
  type: three-body
  efficiencies: {H2O: 12, H2: 2.5}
- equation: H + OH + M <=> H2O + M
  rate-constant: {A: 4.5e+22, b: -2, Ea: 0}
  type: three-body
  efficiencies: {H2O: 12, H2: 0.73}

addition:
- equation: H + O2 (+M) <=> HO2 (+M)
  type: falloff
  low-P-rate-constant: {A: 3.48e+16, b: -0.41, Ea: -1.12}
  high-P-rate-constant: {A: 1.48e+12, b: 0.6, Ea: 0}
  Troe: {A: 0.5, T3: 1.0e-30, T1: 1.0e+30}
  efficiencies: {H2O: 14, H2: 1.3}

addition-limits:
- equation: H + O2 + M <=> HO2 + M
  rate-constant: {A: 3.48e+16, b: -0.41, Ea: -1.12}
  type: three-body
  efficiencies: {H2O: 14, H2: 1.3}
- equation: H + O2 <=> HO2
  rate-constant: {A: 1.48e+12, b: 0.6, Ea: 0}

middle:
- equation: H + HO2 <=> H2 + O2
  rate-constant: {A: 1.66e+13, b: 0, Ea: 0.82}
- equation: H + HO2 <=> 2 OH
  rate-constant: {A: 7.08e+13, b: 0, Ea: 0.3}
- equation: HO2 + O <=> OH + O2
  rate-constant: {A: 3.25e+13, b: 0, Ea: 0}
- equation: OH + HO2 <=> H2O + O2
  rate-constant: {A: 2.89e+13, b: 0, Ea: -0.5}
- equation: 2 HO2 <=> H2O2 + O2
  rate-constant: {A: 4.2e+14, b: 0, Ea: 11.98}
  duplicate: true
- equation: 2 HO2 <=> H2O2 + O2
  rate-constant: {A: 1.3e+11, b: 0, Ea: -1.629}
  duplicate: true

dissociation:
- equation: H2O2 (+M) <=> 2 OH (+M)
  type: falloff
  low-P-rate-constant: {A: 1.27e+17, b: 0, Ea: 45.5}
  high-P-rate-constant: {A: 2.95e+14, b: 0, Ea: 48.4}
  Troe: {A: 0.5, T3: 1.0e-30, T1: 1.0e+30}
  efficiencies: {H2O: 12, H2: 2.5}

dissociation-limits:
- equation: H2O2 + M <=> 2 OH + M
  rate-constant: {A: 1.27e+17, b: 0, Ea: 45.5}
  type: three-body
  efficiencies: {H2O: 12, H2: 2.5}
- equation: H2O2 <=> 2 OH
  rate-constant: {A: 2.95e+14, b: 0, Ea: 48.4}

last:
- equation: H2O2 + H <=> H2O + OH
  rate-constant: {A: 2.41e+13, b: 0, Ea: 3.97}
- equation: H2O2 + H <=> H2 + HO2
  rate-constant: {A: 6.03e+13, b: 0, Ea: 7.95}
- equation: H2O2 + O <=> OH + HO2
  rate-constant: {A: 9.55e+6, b: 2, Ea: 3.97}
- equation: H2O2 + OH <=> H2O + HO2
  rate-constant: {A: 1.0e+12, b: 0, Ea: 0}
  duplicate: true
- equation: H2O2 + OH <=> H2O + HO2
  rate-constant: {A: 5.8e+14, b: 0, Ea: 9.56}
  duplicate: true
