//! The planner finds the textbook algorithms for a chain of matrices and for the Fourier transform.

use std::collections::BTreeSet;

use juggledb::{Database, ExplainFormat, evaluate};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

/// The variable order of a program's last rule, and its steps: each one's text and true number of rows.
fn last_plan(program: &str) -> (Vec<String>, Vec<(String, usize)>) {
    let report = Database::in_memory().snapshot().analyze(program, ExplainFormat::Json).unwrap();
    let rule: serde_json::Value = serde_json::from_str(report.lines().last().unwrap()).unwrap();
    let step = |step: &serde_json::Value| {
        (step["rule"].as_str().unwrap().to_owned(), step["rows"].as_u64().unwrap() as usize)
    };
    let order = serde_json::from_value(rule["order"].clone()).unwrap();
    (order, rule["steps"].as_array().unwrap().iter().map(step).collect())
}

/// The numbers of the variables in a rule that are named by this letter and a number.
fn variables(rule: &str, letter: char) -> BTreeSet<usize> {
    let words = rule.split(|c: char| !c.is_alphanumeric());
    words.filter_map(|word| word.strip_prefix(letter)?.parse().ok()).collect()
}

/// The fewest multiplications for matrices with these sides.
fn textbook_cost(sides: &[usize]) -> usize {
    let mut cost = vec![vec![0; sides.len()]; sides.len()];
    for length in 2..sides.len() {
        for (first, last) in (length..sides.len()).enumerate() {
            let split = |at: usize| cost[first][at] + cost[at][last] + sides[first] * sides[at] * sides[last];
            cost[first][last] = (first + 1..last).map(split).min().unwrap();
        }
    }
    cost[0][sides.len() - 1]
}

#[test]
fn a_chain_of_matrices_costs_what_the_dynamic_program_finds() {
    let mut random = fastrand::Rng::with_seed(1);
    let random_sides = (3..=10).cycle().take(24).map(|matrices| {
        (0..=matrices).map(|_| [2, 3, 5, 8, 13, 21, 34, 55][random.usize(..8)]).collect::<Vec<usize>>()
    });
    for sides in random_sides.chain([vec![30, 35, 15, 5, 10, 20, 25], vec![40, 1, 40, 1, 40]]) {
        let (mut program, mut factors) = (String::new(), Vec::new());
        for (m, shape) in sides.windows(2).enumerate() {
            let ranges = format!("int:range(1, {}, 1, r), int:range(1, {}, 1, c)", shape[0], shape[1]);
            program += &format!("m{m}[r, c] = 0.5 * r - c <- {ranges}.\n");
            factors.push(format!("m{m}[i{m}, i{}]", m + 1));
        }
        fastrand::Rng::with_seed(sides[0] as u64).shuffle(&mut factors);
        program += &format!("_[i0, i{}] += {}.", factors.len(), factors.join(" * "));
        let (order, plan) = last_plan(&program);
        let (mut left, mut cost) = ((0..sides.len()).collect::<Vec<_>>(), 0);
        for side in order[2..].iter().rev().flat_map(|variable| variables(variable, 'i')) {
            let at = left.binary_search(&side).unwrap();
            cost += sides[left[at - 1]] * sides[side] * sides[left[at + 1]];
            left.remove(at);
        }
        assert_eq!((left.len(), cost), (2, textbook_cost(&sides)), "{sides:?}: {order:?}");

        // Tiny products share a step, where that costs less than starting another.
        let cells = |rule: &str| variables(rule, 'i').into_iter().map(|side| sides[side]).product::<usize>();
        let steps_saved = factors.len() - 1 - plan.len();
        assert!(
            plan.iter().map(|(rule, _)| cells(rule)).sum::<usize>() <= cost + 1000 * steps_saved,
            "{plan:#?}"
        );
    }
}

fn sample(index: usize) -> f64 {
    (index * index % 17) as f64 - 8.0
}

/// The transform of 2^m samples, as one sum of products over binary digits.
fn fourier_program(m: usize) -> String {
    let join = |part: &dyn Fn(usize) -> String, joint: &str| (0..m).map(part).collect::<Vec<_>>().join(joint);
    let number = |letter: char| join(&|digit| format!("{} * {letter}{digit}", 1 << digit), " + ");
    let digits = join(&|k| format!("y{k}"), ", ");
    let twiddles = join(&|j| (0..m - j).map(|k| format!(" * w[{}, x{j}, y{k}]", m - j - k)).collect(), "");
    format!(
        "bit(0). bit(1).
         b[{digits}] = n * n % 17 - 8 <- {}, n = {}.
         w[k, x, y] = complex:cis[-6.283185307179586 * x * y / int:pow[2, k]] <-
             int:range(1, {m}, 1, k), bit(x), bit(y).
         _[{}] += b[{digits}]{twiddles}.",
        join(&|k| format!("bit(y{k})"), ", "),
        number('y'),
        number('x'),
    )
}

/// `JUGGLE_FOURIER_BITS` adds a larger transform.
#[test]
fn the_fourier_transform_takes_n_log_n_work() {
    let larger = std::env::var("JUGGLE_FOURIER_BITS").ok().map(|bits| bits.parse().unwrap());
    for m in [8, 12].into_iter().chain(larger) {
        let (program, n) = (fourier_program(m), 1usize << m);
        let (_, plan) = last_plan(&program);
        let rows: usize = plan.iter().map(|&(_, rows)| rows).sum();
        let bindings: usize =
            plan.iter().map(|(rule, _)| 1 << (variables(rule, 'x').len() + variables(rule, 'y').len())).sum();
        assert!(
            rows <= (m + 4) * n && bindings <= 2 * (m + 4) * n,
            "{rows} rows, {bindings} bindings: {plan:#?}"
        );

        let mut expected: Vec<_> = (0..n).map(|index| Complex64::from(sample(index))).collect();
        FftPlanner::new().plan_fft_forward(n).process(&mut expected);
        let outcome = evaluate(program.as_str()).unwrap();
        assert_eq!(outcome.answers()[0].len(), n);
        for (row, expected) in outcome.answers()[0].rows().zip(expected) {
            let juggledb::Datum::Complex(re, im) = row.datum(1) else { panic!("the transform is complex") };
            assert!(
                (Complex64::new(re, im) - expected).norm() < 1e-12 * n as f64,
                "{re}, {im} against {expected}"
            );
        }
    }
}
