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

    all_wrong: &all_wrong # section 5.1
      models:
        PS-1: X1
        PS-2: X4 + X5
        PS-3: X1 + X4
        PS-4: X1 + exp(X4) + exp(X5)
      balance: [X2, X3]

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
