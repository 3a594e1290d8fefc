//! Demand against its plain twin, which computes everything; and how little it computes.

use fastrand::Rng;
use juggledb_lang::ir::{Pred, Rule};
use juggledb_lang::{Statement, Tuples, check_text, stratify};
use juggledb_storage::{Dictionary, Trie, Word};

use crate::context::Context;
use crate::control::Control;
use crate::exec;
use crate::table::{Table, Tables, encode};

struct Outcome {
    answers: Vec<Vec<Vec<Word>>>,
    /// The derived predicates with their sizes, sorted.
    derived: Vec<(String, usize)>,
}

impl Outcome {
    fn tuples(&self) -> usize {
        self.derived.iter().map(|(_, size)| size).sum()
    }

    fn has_versions(&self) -> bool {
        self.derived.iter().any(|(name, _)| name.contains(":by"))
    }
}

fn run(text: &str, on_demand: bool) -> crate::Result<Outcome> {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    let mut checked = check_text(text, &[])?;
    let program = checked.programs.remove(0);
    let mut tables: Tables = checked
        .schemas
        .values()
        .map(|schema| (schema.name.clone().into(), Table::empty(&schema.types)))
        .collect();
    for tuples in &program.facts {
        let Tuples::Listed(facts) = tuples else { panic!("facts are literals here") };
        let mut words = Vec::new();
        for value in (0..facts.len).flat_map(|row| facts.row(row)) {
            encode(&value, &strings, &mut words)?;
        }
        let pred = Pred::from(facts.pred.clone());
        let table = Table::new(tables[&pred].layouts.clone(), Trie::from_rows(facts.columns.len(), &words)?);
        tables.insert(pred, table);
    }
    let queries = program.statements.into_iter().filter_map(|statement| match statement {
        Statement::Query(query) => Some(query.rule),
        _ => None,
    });
    let mut wanted: Vec<Rule> = queries.collect();
    let mut strata = stratify(program.rules.into_iter().map(|each| each.rule).collect())?;
    if on_demand {
        let stored = |pred: &Pred| tables.get(pred).map_or(0, Table::len);
        strata = super::rewrite(strata, &mut wanted, &[], &stored, &|pred| {
            checked.schemas[pred.name()].is_function
        });
    }
    for rule in strata.iter().flat_map(|stratum| &stratum.rules).chain(&wanted) {
        assert_eq!(rule.unbound_vars(), [], "in {rule}\nfrom {text}");
    }
    exec::derive(&strata, &mut tables, cx)?;
    let mut answers = Vec::new();
    for table in exec::answer(wanted, &tables, cx)? {
        let mut rows = Vec::new();
        table.rows.for_each_row(|row| rows.push(row.to_vec()))?;
        answers.push(rows);
    }
    let preds = strata.iter().flat_map(|stratum| &stratum.preds);
    let mut derived: Vec<(String, usize)> =
        preds.map(|pred| (pred.to_string(), tables[pred].len())).collect();
    derived.sort();
    Ok(Outcome { answers, derived })
}

/// The outcome on demand, once it has given the answers of computing everything.
fn both_ways(text: &str) -> Outcome {
    let (on, off) = (run(text, true).unwrap(), run(text, false).unwrap());
    assert_eq!(on.answers, off.answers, "{text}");
    on
}

const NODES: usize = 100;

/// A path through all the nodes, whose closure has 4,950 tuples.
fn on_a_chain(rules: &str) -> Outcome {
    on_a_chain_of(NODES, rules)
}

fn on_a_chain_of(nodes: usize, rules: &str) -> Outcome {
    let edges: String =
        (1..nodes).map(|node| format!("e({}, {node}). name({node}, \"n{node}\").\n", node - 1)).collect();
    both_ways(&(edges + rules))
}

const CLOSURES: [&str; 7] = [
    "p(x, y) <- e(x, y). p(x, z) <- p(x, y), e(y, z).",
    "p(x, y) <- e(x, y). p(x, z) <- e(y, z), p(x, y).",
    "p(x, y) <- e(x, y). p(x, z) <- e(x, y), p(y, z).",
    "p(x, y) <- e(x, y). p(x, z) <- p(y, z), e(x, y).",
    "p(x, y) <- e(x, y). p(x, z) <- p(x, y), p(y, z).",
    "p(x, y) <- e(x, y) ; e(x, z), p(z, y).",
    "p(x, y) <- e(x, y) ; e(x, z), q(z, y). q(x, y) <- e(x, z), p(z, y).",
];

#[test]
fn a_closure_from_one_node_is_linear_however_it_is_written() {
    let queries = [
        "?- p(10, y).",
        "?- p(x, 90).",
        "?- p(10, 91).",
        "?- p(x, y), x = 5 + 5.",
        "?- p(x, y), name(x, \"n10\").",
        "?- p(x, y), (x = 10 ; x = 20).",
        "start(10). ?- p(x, y), start(x).",
        "start(x) <- name(x, \"n10\"). ?- start(x), p(x, y).",
        "from[] = 10. _[] += 1 <- p(from[], _).",
        "?- e(y, _), !p(10, y).",
        "far[x] max= y <- p(x, y). ?- far[10] = y.",
    ];
    for (rules, query) in CLOSURES.iter().flat_map(|rules| queries.map(|query| (rules, query))) {
        let outcome = on_a_chain(&format!("{rules} {query}"));
        assert!(!outcome.answers[0].is_empty(), "{rules} {query}");
        assert!(outcome.tuples() <= 5 * NODES, "{rules} {query} derives {:?}", outcome.derived);
    }
}

#[test]
fn a_long_recursive_body_is_not_joined_whole() {
    let body: Vec<String> = (0..24).map(|at| format!("p(x{at}, x{})", at + 1)).collect();
    let rules = format!("p(x, y) <- e(x, y). p(x0, x24) <- {}. ?- p(1, y).", body.join(", "));
    // The first plans are made while each node has one edge, or none.
    let ring: String = (0..9).map(|node| format!("e({node}, {}). ", (node + 1) % 9)).collect();
    for (edges, reached) in [("e(1, 2). e(2, 3). e(3, 1). e(1, 1).", 3), (&ring, 9)] {
        assert_eq!(both_ways(&format!("{edges} {rules}")).answers[0].len(), reached);
    }
}

#[test]
fn a_query_without_constants_is_left_alone() {
    for query in ["?- p(x, y).", "?- p(1, y). ?- p(x, y).", "?- e(x, y), p(x, z), p(w, y)."] {
        assert!(!on_a_chain(&format!("{} {query}", CLOSURES[0])).has_versions(), "{query}");
    }
}

#[test]
fn a_closure_is_asked_for_the_values_of_any_relation_beside_it() {
    for rules in &CLOSURES[..6] {
        for query in ["?- pick(x, _), p(x, y).", "?- p(x, y), pick(_, y).", "?- pick(x, y), !p(y, x)."] {
            let outcome = on_a_chain(&format!("pick(x, y) <- e(x, y), x * y % 97 = 2. {rules} {query}"));
            assert!(!outcome.answers[0].is_empty(), "{rules} {query}");
            assert!(outcome.tuples() <= 5 * NODES, "{rules} {query} derives {:?}", outcome.derived);
        }
    }
}

#[test]
fn paths_with_two_recursive_atoms_are_linear_from_either_end() {
    let forms = [
        "d[x, y] min= y <- e(x, y). d[x, z] min= d[x, y] + d[y, z].",
        "d[x, y] max= x % 7 <- e(x, y). d[x, z] max= int:min[d[y, z], d[x, y]].",
        "d[50, 7] = 0.5. d[x, y] min= 2 <- e(x, y). d[y, x] min= d[x, y]. d[x, z] min= d[x, y] + d[y, z].",
    ];
    for (rules, query) in
        forms.iter().flat_map(|rules| ["d[10, y]", "d[x, 25]", "d[10, 25]"].map(|query| (rules, query)))
    {
        let outcome = on_a_chain_of(30, &format!("{rules} ?- {query} = n."));
        assert!(
            !outcome.answers[0].is_empty() && outcome.tuples() < 60,
            "{rules} {query}: {:?}",
            outcome.derived
        );
    }
}

#[test]
fn an_equivalence_is_never_listed() {
    let laws = "same(y, x) <- same(x, y). same(x, z) <- same(x, y), same(y, z).";
    let exits = ["same(x, y) <- e(x, y), x != 20.", "same(0, 0). same(x, x + 1) <- same(x, x), x < 25."];
    let queries = [
        "?- same(3, y).",
        "_[] += 1 <- same(_, _).",
        "_[x] min= y <- same(x, y).",
        "?- e(x, _), !same(x, x + 1).",
    ];
    for (exits, query) in exits.iter().flat_map(|exits| queries.map(|query| (exits, query))) {
        let outcome = on_a_chain_of(30, &format!("{exits} {laws} {query}"));
        assert!(outcome.tuples() <= 90, "{exits} {query} derives {:?}", outcome.derived);
    }
}

#[test]
fn what_nothing_reads_is_not_computed() {
    let outcome = run("n(0). n(x + 1) <- n(x). m(1). k(x) <- m(x). ?- k(x).", true).unwrap();
    assert_eq!(outcome.derived, [("k".into(), 1)]);
}

#[test]
fn demand_does_not_pass_through_arithmetic() {
    let fib = "fib[0] = 0. fib[1] = 1. fib[n] = fib[n - 1] + fib[n - 2] <- n <= 50. ?- fib[50] = v.";
    assert_eq!(both_ways(fib).answers, [[[12_586_269_025]]]);
    let down = "p(0, 7). p(x, z) <- p(y, z), x = y + 1, x < 9. ?- p(5, z).";
    assert_eq!(both_ways(down).answers, [[[7]]]);
}

#[test]
fn shortest_paths_from_one_node_are_linear() {
    let forms = [
        "d[x, y] min= 1 <- e(x, y). d[x, z] min= d[x, y] + 1 <- e(y, z).",
        "d[x, y] min= 1 <- e(x, y). d[x, z] min= 1 + d[y, z] <- e(x, y).",
        "d[x, x] = 0 <- e(x, _). d[x, z] min= 1 + d[y, z] <- e(x, y).",
        "d[x, y] max= y <- e(x, y). d[x, z] max= y + d[y, z] <- e(x, y).",
        "d[50, 7] = 0.5. d[x, y] min= -3 <- e(x, y). d[x, z] min= d[y, z] + 2 <- e(x, y).",
    ];
    for rules in forms {
        let outcome = on_a_chain(&format!("{rules} ?- d[10, y] = n."));
        assert!(
            outcome.answers[0].len() > 80 && outcome.tuples() < 2 * NODES,
            "{rules} derives {:?}",
            outcome.derived
        );
    }
}

#[test]
fn a_negative_cycle_that_leads_to_no_answer_is_not_walked() {
    let text = "w[1, 2] = 1. w[1, 3] = 1. w[3, 4] = -1. w[4, 3] = -1. d[2, 9] = 0.
                d[x, z] min= w[x, y] + d[y, z]. ?- d[1, z] = n.";
    assert_eq!(both_ways(text).answers, [[[9, 1]]]);
}

#[test]
fn a_negation_on_the_way_is_computed_whole_and_the_rest_is_not() {
    let rules =
        "bad(x) <- e(x, y), e(y, 50). p(x, y) <- e(x, y). p(x, z) <- p(x, y), e(y, z), !bad(z). ?- p(10, y).";
    let outcome = on_a_chain(rules);
    assert_eq!(outcome.derived, [("bad".into(), 1), ("p:by1".into(), 37), ("p:by1:magic".into(), 1)]);
}

#[test]
fn stored_facts_of_a_derived_predicate_count() {
    for rules in CLOSURES {
        let outcome = on_a_chain(&format!("p(98, 500). {rules} ?- p(96, y), y > 99. ?- p(x, 500), x > 97."));
        assert_eq!(outcome.answers[1], [[98]], "{rules}");
    }
}

/// Writes small random programs. Some have unbound variables or forbidden cycles, and are passed over.
struct ProgramGenerator {
    rng: Rng,
    /// Each predicate's name and arity, stored ones first. Those called `f..` are functions.
    preds: Vec<(String, usize)>,
}

const STORED: usize = 4;

impl ProgramGenerator {
    fn term(&mut self, vars: &[&'static str]) -> String {
        match self.rng.choice(vars).filter(|_| self.rng.u8(..10) > 0) {
            Some(var) => var.to_string(),
            None => self.rng.u8(..5).to_string(),
        }
    }

    fn terms(&mut self, count: usize, vars: &[&'static str]) -> String {
        (0..count).map(|_| self.term(vars)).collect::<Vec<_>>().join(", ")
    }

    fn atom(&mut self, below: usize, vars: &[&'static str]) -> String {
        let (name, arity) = self.preds[self.rng.usize(..below)].clone();
        format!("{name}({})", self.terms(arity, vars))
    }

    fn extra(&mut self, below: usize) -> String {
        const BOUND: &[&str] = &["x", "y"];
        match self.rng.u8(..8) {
            0 => format!("!{}", self.atom(below, &["x", "y", "_"])),
            1 => format!("!({}, {})", self.atom(below, &["x", "l"]), self.atom(below, &["y", "l"])),
            2 => format!("({} ; {})", self.atom(below, &["x", "y", "_"]), self.atom(below, &["x", "m"])),
            3 => format!("x {} {}", self.rng.choice(["<", "!=", "=", ">="]).unwrap(), self.term(BOUND)),
            4 => {
                let functions = self.preds[..below].iter().filter(|(name, _)| name.starts_with('f'));
                let (name, arity) = self.rng.choice(functions.cloned().collect::<Vec<_>>()).unwrap();
                format!("({name}[{}] orelse 2) > 1", self.terms(arity - 1, BOUND))
            }
            _ => self.atom(below, &["x", "y", "z", "_"]),
        }
    }

    /// Two atoms that link `x` to `y` through `z`, in either direction, or one that links them directly.
    fn link(&mut self, below: usize) -> String {
        let links: &[_] = if self.rng.u8(..3) == 0 { &[("x", "y")] } else { &[("x", "z"), ("z", "y")] };
        let atoms = links.iter().map(|&(from, to)| {
            let (name, arity) = self.preds[self.rng.usize(..below).max(self.rng.usize(..below))].clone();
            let (from, to) = if self.rng.u8(..5) == 0 { (to, from) } else { (from, to) };
            match arity {
                1 => format!("e({from}, {to}), {name}({to})"),
                2 => format!("{name}({from}, {to})"),
                _ => format!("{name}({from}, {to}, {})", self.term(&["w", "_"])),
            }
        });
        atoms.collect::<Vec<_>>().join(", ")
    }

    fn rule(&mut self, index: usize, is_first: bool) -> String {
        let (name, arity) = self.preds[index].clone();
        let is_function = name.starts_with('f');
        let reach = if is_first || is_function {
            index
        } else {
            (index + self.rng.usize(1..=2)).min(self.preds.len())
        };
        let mut body = self.link(reach);
        if self.rng.u8(..6) == 0 {
            body = format!("({body} ; {})", self.link(reach));
        }
        while self.rng.u8(..3) == 0 {
            body = format!("{body}, {}", self.extra(index));
        }
        let mut keys = ["x", "y", "w"][..arity - usize::from(is_function)]
            .iter()
            .map(|var| self.term(&[var]))
            .collect::<Vec<_>>();
        if self.rng.u8(..12) == 0 {
            keys[0] = "(x + 1) % 5".into();
        }
        let keys = keys.join(", ");
        match name.as_bytes()[1] {
            _ if !is_function && arity == 3 && !body.contains('w') => {
                format!("{name}({keys}) <- {body}, u(w).\n")
            }
            _ if !is_function => format!("{name}({keys}) <- {body}.\n"),
            b's' => format!("{name}[{keys}] += y <- {body}.\n"),
            _ if is_first || arity == 2 => format!("{name}[{keys}] min= y <- {body}.\n"),
            _ if self.rng.bool() => format!("{name}[x, y] min= {name}[x, k] + 1 <- e(k, y).\n"),
            _ => {
                let weight = self.term(&["1", "2", "k", "y"]);
                format!(
                    "{name}[x, y] min= {name}[k, y] + {weight} <- {}, e(x, k).\n",
                    self.atom(index, &["x", "k", "k", "y"])
                )
            }
        }
    }

    /// Rules that make a predicate transitive, and may make it symmetric or have it read its own members.
    fn laws(&mut self, name: &str, arity: usize) -> String {
        let laws: &[&str] = match (name.as_bytes()[1], arity) {
            (b'm', 3) if self.rng.bool() => &["P[x, z] min= P[y, z] + P[x, y].", "P[x, y] min= P[y, x]."],
            (b'm', 3) => &["P[x, z] min= int:max[P[x, y], P[y, z]].", "P[x, y] min= P[y, x]."],
            (b'm' | b's', _) | (_, 1) => &[""],
            (_, 2) => {
                &["P(x, z) <- P(y, z), P(x, y).", "P(y, x) <- P(x, y).", "P(x, y) <- P(x, x), d(x, y)."]
            }
            _ => &["P(x, w, z) <- P(x, w, y), P(y, w, z).", "P(y, w, x) <- P(x, w, y)."],
        };
        laws[..self.rng.usize(1..=laws.len())].join("\n").replace('P', name) + "\n"
    }

    fn program(seed: u64) -> String {
        let stored = [("u", 1), ("f", 2), ("d", 2), ("e", 2)].map(|(name, arity)| (name.to_string(), arity));
        let mut writer = ProgramGenerator { rng: Rng::with_seed(seed), preds: stored.into() };
        for number in 0..writer.rng.usize(1..=4) {
            let shapes =
                [("p", 2), ("p", 2), ("p", 2), ("p", 2), ("p", 1), ("p", 3), ("fs", 2), ("fm", 2), ("fm", 3)];
            let (stem, arity) = writer.rng.choice(shapes).unwrap();
            writer.preds.push((format!("{stem}{number}"), arity));
        }
        let mut text: String = (0..4).map(|key| format!("f[{key}] = {}. ", writer.rng.u8(..5))).collect();
        for (index, (name, arity)) in writer.preds.clone().into_iter().enumerate() {
            let facts = if index < STORED { 3 * arity } else { usize::from(writer.rng.u8(..4) == 0) };
            for _ in (0..facts).filter(|_| name != "f") {
                text += &format!("{name}({}). ", writer.terms(arity, &[]));
            }
            for number in (0..writer.rng.usize(1..=3)).filter(|_| index >= STORED) {
                text += &writer.rule(index, number == 0);
            }
            if index >= STORED && writer.rng.u8(..3) == 0 {
                text += &writer.laws(&name, arity);
            }
        }
        for _ in 0..writer.rng.usize(1..=2) {
            let (name, arity) = writer.preds[writer.rng.usize(STORED..writer.preds.len())].clone();
            let known = writer.rng.usize(..arity);
            let args = ["a", "b", "c"][..arity]
                .iter()
                .enumerate()
                .map(|(at, var)| if at == known { "x".into() } else { writer.term(&[var]) });
            let atom = format!("{name}({})", args.collect::<Vec<_>>().join(", "));
            text += &match writer.rng.u8(..7) {
                5 => format!("_[] += 1 <- {atom}.\n"),
                6 => format!("?- e(x, y), (!{atom} ; d(y, x)).\n"),
                0 => format!("?- u(x), {atom}.\n"),
                1 => format!("?- e({}, x), !{atom}.\n", writer.term(&[])),
                2 => format!("_[x] += 1 <- d({}, x), {atom}.\n", writer.term(&[])),
                _ => format!("?- {atom}, x = {}.\n", writer.term(&[])),
            };
        }
        text
    }
}

#[test]
fn random_programs_answer_as_they_do_without_demand() {
    let times: u64 = std::env::var("JUGGLE_TIMES").map_or(1, |times| times.parse().unwrap());
    let (mut rewritten, mut walks) = (0, 0);
    for seed in 0..400 * times {
        let text = ProgramGenerator::program(seed);
        let Ok(off) = run(&text, false) else { continue };
        let on = run(&text, true).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
        assert_eq!(on.answers, off.answers, "seed {seed}:\n{text}");
        rewritten += u64::from(on.has_versions());
        walks += u64::from(on.derived.iter().any(|(name, _)| name.contains(":reached")));
    }
    assert!(rewritten > 120 * times && walks > 3 * times, "{rewritten} rewritten, with {walks} walks");
}
