# snakemake --cores N simulation, or: ddi simulate. docs/validation.md has the results.
simulation:
  seed: 1
  scenarios:
    # The paper's three scenarios. Unless a key says otherwise: 1,000 runs of 2,000 people, 200 replicates,
    # xi of 0.5, 1 and 2, and a prevalence of arm 00 from 10 to 50%.
    correct_model: &correct_model # section 4
      models:
        PS-1: X1 + X2
        PS-2: X1 + X2 + X3 + X4 + X5
        PS-3: X1 + X3 + X4
        PS-4: &true_terms X1 + X2 + X3 + exp(X4) + exp(X5) + I(X1*X3 + X2*exp(X4))
      balance: [X2, X3]
      intervals: normal

    all_wrong: &all_wrong # section 5.1
      models:
        PS-1: X1
        PS-2: X4 + X5
        PS-3: X1 + X4
        PS-4: X1 + exp(X4) + exp(X5)
      balance: [X2, X3]
      intervals: normal

    not_multinomial: # section 5.2. Most data sets have no EL solution; the table also has the feasible ones alone.
      <<: *correct_model
      treatment: latent
      on_infeasible: relax
      bootstrap: {replicates: 0}

    # The extensions, each at one point of the grid.
    sandwich: &sandwich
      <<: *correct_model
      prevalences: [0.3]
      xi: [1]
      good_overlap: true
      variance: sandwich
      negative_control: true

    sandwich_poor_overlap: {<<: *sandwich, good_overlap: false}

    sandwich_all_wrong: {<<: [*all_wrong, *sandwich]}

    percentile:
      <<: &two_models
        models: {PS-1: X1 + X2, PS-4: *true_terms}
        balance: [X2, X3]
        prevalences: [0.3]
        xi: [1]
        good_overlap: true
        variance: sandwich
      variance: bootstrap
      intervals: percentile
      measures: [additive, multiplicative]

    measures:
      <<: *two_models
      size: 20000
      harmful: true
      measures:
        - additive
        - multiplicative
        - object_difference_at_0
        - object_difference_at_1
        - object_ratio_at_0
        - object_ratio_at_1
        - precipitant_difference_at_0
        - precipitant_difference_at_1
        - precipitant_ratio_at_0
        - precipitant_ratio_at_1
        - ratio_of_odds_ratios
        - reri
        - attributable_proportion
        - synergy_index

    outcome_models:
      <<: *all_wrong
      prevalences: [0.3]
      xi: [1]
      balance: []
      variance: sandwich
      outcome_models: {OM-1: X4 + X5, OM-2: *true_terms}

    auto_balance: {<<: *all_wrong, prevalences: [0.3], xi: [1], balance: auto, variance: sandwich}

    censoring: &censoring {<<: *two_models, censoring: [0.2, 0.3, 0.3, 1.2]}

    censoring_and_death: {<<: *censoring, death: 0.3}

    three_arms:
      <<: *two_models
      three_arms: true
      contrasts:
        either_drug: {coefficients: {"00": -1, "01": 0.5, "10": 0.5}}
      measures: [difference_01_vs_00, difference_10_vs_00, difference_10_vs_01, ratio_10_vs_00, either_drug]

    trimming: {<<: *correct_model, prevalences: [0.1], xi: [1], variance: sandwich, trim: {below: 0.02, model: PS-4}}

    # Few events: the level at xi = 0, and the power at xi = log 4. Arm 11 leaves three times as fast.
    rare_100: &rare
      <<: &marginal
        models: {PS-1: X1 + X2 + X3}
        balance: [X3]
        variance: sandwich
        prevalences: [0.5]
        measures: [additive, multiplicative]
      size: 3000
      xi: [0]
      marginal: &rare_outcomes
        both: 100
        risks: [0.002, 0.01, 0.02]
        outcomes: [binary, risk, rate]
        leaving: [0.7, 0.7, 0.7, 2.1]
    rare_250: &rare_250 {<<: *rare, marginal: {<<: *rare_outcomes, both: 250}}
    rare_500: &rare_500 {<<: *rare, marginal: {<<: *rare_outcomes, both: 500}}
    power_100: {<<: [&power {runs: 300, xi: [1.386], balance: []}, *rare]}
    power_250: {<<: [*power, *rare_250]}
    power_500: {<<: [*power, *rare_500]}
    rare_hazards_and_counts:
      <<: *rare
      marginal: {<<: *rare_outcomes, both: 250, risks: [0.01, 0.02], outcomes: [hazard, count]}

    null_screens:
      <<: *marginal
      runs: 200
      size: 3000
      xi: [0]
      marginal: {both: 120, risks: [0.01], copies: 50}

    dependent_leaving: &leaving
      <<: *marginal
      size: 4000
      xi: [0.7]
      marginal: &leaving_outcomes
        both: 800
        risks: [0.15]
        ratios: [1.2, 1.4]
        outcomes: [risk, hazard]
        leaving: [0.2, 0.2, 0.2, 0.8]
        leaving_slope: 0.8
        censoring_model: X3
    dependent_leaving_bootstrap:
      <<: *leaving
      size: 2000
      variance: bootstrap
      bootstrap: {replicates: 50}
      marginal: {<<: *leaving_outcomes, both: 500, outcomes: [risk]}

    hazards: &hazards
      <<: *marginal
      xi: [0.7]
      marginal: {both: 300, risks: [0.2], ratios: [1.2, 1.4], outcomes: [hazard], leaving: [0.3, 0.3, 0.3, 0.9]}
    hazards_bootstrap: {<<: *hazards, variance: bootstrap, bootstrap: {replicates: 100}}

    # The paper's design where overlap is worst, for everyone and for two narrower populations.
    everyone: &poor_overlap {<<: *correct_model, prevalences: [0.1], xi: [1], variance: sandwich, intervals: auto}
    overlap: {<<: *poor_overlap, population: {overlap: PS-4}}
    matched:
      <<: *two_models
      size: 6000
      good_overlap: false
      population: {matched: PS-4, caliper: 0.2}

    calibration:
      <<: *marginal
      xi: [0, 0.7]
      marginal: {both: 500, risks: [0.15], unmeasured: [0.3, 0.2], controls: 20}

    ridge:
      <<: *marginal
      xi: [0.7]
      models: {PS-1: {formula: X1 + X2 + X3 + codes, penalty: auto}}
      marginal: {both: 200, risks: [0.2], codes: 100}

    boosted: &boosted
      <<: *two_models
      balance: [X2]
      models:
        PS-1: X1
        PS-2: X4 + X5
        PS-trees: {formula: X1 + X2 + X3 + X4 + X5, kind: boosted}
    boosted_large: {<<: *boosted, size: 20000, runs: 60}
