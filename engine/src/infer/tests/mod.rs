//! Inference against enumeration of all assignments, on seeded random models.

mod readers;

use fastrand::Rng;

use super::model::{Factor, Network, Variable};
use super::{Inference, Model, Task};
use crate::{ErrorKind, Options, Program};

fn model(sizes: &[usize], factors: impl IntoIterator<Item = (Vec<usize>, Vec<f64>)>) -> Model {
    let variable =
        |(index, &size): (usize, &usize)| Variable { name: index.to_string(), size, labels: Vec::new() };
    let variables = sizes.iter().enumerate().map(variable).collect();
    let factors = factors.into_iter().map(|(scope, weights)| Factor { scope, weights }).collect();
    Model { network: Network { variables, factors }, evidence: Vec::new(), warnings: Vec::new() }
}

/// A model with up to `factors` factors of up to three variables, and a little evidence.
fn random_model(random: &mut Rng, sizes: &[usize], factors: usize, zeros: f64) -> Model {
    let factor = |_| {
        let mut scope = random.choose_multiple(0..sizes.len(), random.clone().usize(..=3));
        random.shuffle(&mut scope);
        let cells = scope.iter().map(|&variable| sizes[variable]).product();
        let weight = |cell| if cell > 0 && random.f64() < zeros { 0.0 } else { 0.1 + 3.0 * random.f64() };
        (scope, (0..cells).map(weight).collect())
    };
    let mut model = model(sizes, (0..factors).map(factor));
    for _ in 0..random.usize(..3) {
        let variable = random.usize(..sizes.len());
        model.evidence.push((variable, random.usize(..sizes[variable])));
    }
    model
}

fn small_model(random: &mut Rng) -> Model {
    let sizes: Vec<usize> = (0..random.usize(1..=7)).map(|_| random.usize(1..=4)).collect();
    let (factors, zeros) = (random.usize(..14), [0.0, 0.1, 0.4][random.usize(..3)]);
    random_model(random, &sizes, factors, zeros)
}

/// Every assignment that agrees with the evidence, and its weight.
fn enumerate(model: &Model) -> Vec<(Vec<usize>, f64)> {
    let network = &model.network;
    let all: Vec<usize> = (0..network.variables.len()).collect();
    let (mut states, mut worlds) = (vec![0; all.len()], Vec::new());
    for _ in 0..network.cells(&all).unwrap() {
        let weight = |factor: &Factor| {
            factor.weights
                [factor.scope.iter().fold(0, |cell, &v| cell * network.variables[v].size + states[v])]
        };
        if model.evidence.iter().all(|&(variable, state)| states[variable] == state) {
            worlds.push((states.clone(), network.factors.iter().map(weight).product()));
        }
        network.advance(&all, &mut states);
    }
    worlds
}

#[track_caller]
fn assert_close(ours: f64, theirs: f64) {
    assert!((ours - theirs).abs() <= 1e-9 * theirs.abs().max(1.0), "{ours} against {theirs}");
}

fn infer(model: &Model, task: Task) -> Inference {
    model.infer(&task, &Options::new()).unwrap()
}

fn tasks(model: &Model, random: &mut Rng) -> [Task; 4] {
    let some = model.network.variables.iter().filter(|_| random.bool()).map(|variable| variable.name.clone());
    [Task::Probability, Task::Marginals, Task::Map, Task::MarginalMap(some.collect())]
}

/// Checks all four tasks, and tells whether the evidence is possible.
fn check_against_enumeration(model: &Model, random: &mut Rng) -> bool {
    check_tasks(model, tasks(model, random))
}

fn check_tasks(model: &Model, tasks: impl IntoIterator<Item = Task>) -> bool {
    let worlds = enumerate(model);
    let total: f64 = worlds.iter().map(|(_, weight)| weight).sum();
    for task in tasks {
        if total == 0.0 {
            assert_eq!(model.infer(&task, &Options::new()).unwrap_err().kind(), ErrorKind::Constraint);
            continue;
        }
        let inference = infer(model, task.clone());
        let count = model.network.variables.len();
        let over: Vec<usize> = match &task {
            Task::Map => (0..count).collect(),
            Task::MarginalMap(names) => names.iter().map(|name| name.parse().unwrap()).collect(),
            _ => Vec::new(),
        };
        let mut weights = std::collections::BTreeMap::<Vec<usize>, f64>::new();
        for (states, weight) in &worlds {
            *weights.entry(over.iter().map(|&variable| states[variable]).collect()).or_default() += weight;
        }
        let best = weights.values().copied().fold(0.0, f64::max).log10();
        let states: Vec<usize> =
            inference.assignment().iter().map(|(_, state)| state.parse().unwrap()).collect();
        assert_close(inference.log10(), best);
        assert_close(weights[&states].log10(), best);

        assert_eq!(inference.marginals().len(), if task == Task::Marginals { count } else { 0 });
        for (variable, marginal) in inference.marginals().iter().enumerate() {
            for (state, (_, probability)) in marginal.states.iter().enumerate() {
                let agreeing = worlds.iter().filter(|(states, _)| states[variable] == state);
                assert_close(*probability, agreeing.map(|(_, weight)| weight).sum::<f64>() / total);
            }
        }
    }
    total > 0.0
}

#[test]
fn small_models_agree_with_enumeration() {
    let possible = (0..120).map(Rng::with_seed).map(|mut random| {
        let model = small_model(&mut random);
        check_against_enumeration(&model, &mut random)
    });
    assert!((60..120).contains(&possible.filter(|&is_possible| is_possible).count()));
}

#[test]
fn wide_models_with_zeros_agree_with_enumeration() {
    let mut random = Rng::with_seed(1);
    let triples = (0..6).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| vec![a, b, c])));
    // Each factor rules out one pair of states of its first two variables, and a few triples.
    let weigh = |scope: Vec<usize>| {
        let pair = random.usize(..36);
        let weight =
            |cell: usize| if cell / 6 == pair || random.u8(..20) == 0 { 0.0 } else { 0.1 + random.f64() };
        (scope, (0..216).map(weight).collect())
    };
    assert!(check_against_enumeration(&model(&[6; 6], triples.map(weigh)), &mut random));
}

#[test]
fn a_later_factor_prunes_by_its_projection() {
    // Variable 0 goes first, for all the others are maximised. Variable 4 is not in its bag.
    let mut random = Rng::with_seed(1);
    let mut factors: Vec<_> =
        (1..4).map(|other| (vec![0, other], (0..32).map(|_| random.f64()).collect())).collect();
    factors.push((vec![1, 2, 4], (0..512).map(|cell| f64::from(cell / 32 < cell / 2 % 16 + 2)).collect()));
    let model = model(&[2, 16, 16, 16, 2], factors);
    let task = Task::MarginalMap(["1", "2", "3", "4"].map(String::from).to_vec());
    assert!(model.program(&task, &Options::new()).unwrap().contains("support_"));
    assert!(check_tasks(&model, [task]));
}

#[test]
fn a_bucket_with_many_children_agrees_with_enumeration() {
    // Variables 0 to 3 are a clique, and each of the others hangs on three or two of them.
    let mut random = Rng::with_seed(1);
    let scopes = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
    for hub in 0..6 {
        let pairs = (0..6).flat_map(|a| (0..a).map(move |b| vec![a, b]));
        let leaves = (0..6).map(|leaf| {
            vec![6 + leaf, hub, (hub + 1 + scopes[leaf][0]) % 6, (hub + 1 + scopes[leaf][1]) % 6]
        });
        let weigh = |scope: Vec<usize>| {
            let weights = (0..1 << scope.len()).map(|_| random.f64()).collect();
            (scope, weights)
        };
        let model = model(&[2; 12], pairs.chain(leaves).map(weigh));
        if model.program(&Task::Marginals, &Options::new()).unwrap().contains("joint_") {
            return assert!(check_against_enumeration(&model, &mut random));
        }
    }
    panic!("no bucket's product was stored");
}

#[test]
fn the_printed_program_gives_the_same_numbers() {
    for mut random in (0..25).map(Rng::with_seed) {
        let model = small_model(&mut random);
        for task in tasks(&model, &mut random) {
            let Ok(inference) = model.infer(&task, &Options::new()) else { continue };
            let text = model.program(&task, &Options::new()).unwrap();
            let outcome = crate::evaluate(Program::new(text.as_str()))
                .unwrap_or_else(|error| panic!("{error}\n{text}"));
            let answers = outcome.answers();
            assert_close(answers[0].fetch::<(f64,)>().unwrap()[0].0, inference.log10());
            if task == Task::Marginals {
                let rows: Vec<(String, String, f64)> = answers[1].fetch().unwrap();
                let ours = inference
                    .marginals()
                    .iter()
                    .flat_map(|m| m.states.iter().map(|state| (&m.variable, state)));
                assert_eq!(rows.len(), ours.clone().count());
                for (row, (variable, (state, probability))) in rows.iter().zip(ours) {
                    assert_eq!((&row.0, &row.1), (variable, state));
                    assert_close(row.2, *probability);
                }
            } else if task != Task::Probability {
                assert_eq!(answers[1].fetch::<(String, String)>().unwrap(), inference.assignment());
            }
        }
    }
}

#[test]
fn thousands_of_factors_do_not_underflow() {
    // The first half of the factors makes state 1 about 10^-6000 times as likely, and the rest undoes that.
    let factors =
        (0..2000).map(|index| (vec![0], if index < 1000 { vec![1e-3, 1e-9] } else { vec![1e-9, 1e-3] }));
    let inference = infer(&model(&[2], factors.chain([(vec![0], vec![1.0, 3.0])])), Task::Marginals);
    assert_close(inference.log10(), -12_000.0 + 4f64.log10());
    assert_close(inference.marginals()[0].states[1].1, 0.75);

    let links = (0..1000).map(|index| (vec![index, index + 1], vec![3e-5, 1e-5, 1e-5, 3e-5]));
    let mut chain = model(&[2; 1001], links);
    chain.observe("1000", "1").unwrap();
    let inference = infer(&chain, Task::Marginals);
    assert_close(inference.log10(), 1000.0 * 4e-5f64.log10());
    assert_close(inference.marginals()[998].states[1].1, 0.625);
    assert!(infer(&chain, Task::Map).assignment().iter().all(|(_, state)| state == "1"));
}

#[test]
fn a_star_costs_rules_in_proportion_to_its_size() {
    let star = model(&[2; 501], (1..=500).map(|leaf| (vec![0, leaf], vec![0.9, 0.1, 0.2, 0.8])));
    let text = star.program(&Task::Marginals, &Options::new()).unwrap();
    assert!(text.matches("up_").count() < 10 * 500);
    assert_close(infer(&star, Task::Marginals).marginals()[7].states[0].1, 0.55);
}

/// Every two of these variables share a factor.
fn clique(variables: usize) -> Model {
    let pairs = (0..variables).flat_map(|a| (0..a).map(move |b| (vec![a, b], vec![1.0; 4])));
    model(&vec![2; variables], pairs)
}

#[test]
fn a_model_that_is_too_wide_is_refused_with_its_width() {
    let cases =
        [(60, Options::new(), "width of 60"), (22, Options::new().max_memory(1 << 23), "width of 22")];
    for (variables, options, expected) in
        cases.into_iter().chain([(201, Options::new(), "width is more than 200")])
    {
        let error = clique(variables).infer(&Task::Probability, &options).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.message().contains(expected), "{error}");
    }
}

#[test]
fn zeros_make_a_wide_model_small() {
    // No variable is above the next, which leaves 35 of the 2^34 assignments.
    let mut model = clique(34);
    let ascending = |next| Factor { scope: vec![next - 1, next], weights: vec![1.0, 1.0, 0.0, 1.0] };
    model.network.factors.extend((1..34).map(ascending));
    let inference = infer(&model, Task::Marginals);
    assert_close(inference.log10(), 35f64.log10());
    assert_close(inference.marginals()[9].states[1].1, 10.0 / 35.0);
}
