//! Tables, rules and answers for the planner's tests.

use juggledb_lang::ir::{Const, Rule, Schema, Type};
use juggledb_lang::{Statement, check_text};
use juggledb_storage::{Dictionary, Trie};

use crate::context::Context;
use crate::control::Control;
use crate::exec::join::{self, Ints};
use crate::plan::{Options, Plan, Statistics, Step, Trust, lower};
use crate::table::{Layout, Table, Tables, decode, encode};

pub(super) type Rows = Vec<Vec<Const>>;

#[derive(Default)]
pub(super) struct World {
    pub tables: Tables,
    schemas: Vec<Schema>,
    strings: Dictionary,
    pub control: Control,
}

impl World {
    pub fn cx(&self) -> Context<'_> {
        Context::new(&self.strings, &self.control)
    }

    pub fn add(
        &mut self,
        name: &str,
        types: Vec<Type>,
        is_function: bool,
        rows: impl Iterator<Item = Vec<Const>>,
    ) {
        let layouts: Vec<Layout> = types.iter().map(|&ty| Layout::of(ty)).collect();
        let mut words = Vec::new();
        rows.flatten().for_each(|value| encode(&value, &self.strings, &mut words).unwrap());
        let trie = Trie::from_rows(layouts.iter().map(|layout| layout.width()).sum(), &words).unwrap();
        self.tables.insert(name.into(), Table::new(layouts, trie));
        self.schemas.retain(|schema| &*schema.name != name);
        self.schemas.push(Schema { name: name.into(), types, names: None, is_function });
    }

    pub fn relation<const N: usize>(&mut self, name: &str, rows: impl IntoIterator<Item = [i64; N]>) {
        self.add(name, vec![Type::Int; N], false, rows.into_iter().map(|row| row.map(Const::Int).into()));
    }

    /// No two rows may have the same keys.
    pub fn function(
        &mut self,
        name: &str,
        keys: usize,
        ty: Type,
        rows: impl IntoIterator<Item = (Vec<i64>, Const)>,
    ) {
        let types = std::iter::repeat_n(Type::Int, keys).chain([ty]).collect();
        let row =
            |(keys, value): (Vec<i64>, Const)| keys.into_iter().map(Const::Int).chain([value]).collect();
        self.add(name, types, true, rows.into_iter().map(row));
    }

    /// A float function with a value at every key below `shape`.
    pub fn dense(&mut self, name: &str, shape: &[i64]) {
        let row = |cell: i64| {
            let digit = |rest: &mut i64, &size: &i64| Some(std::mem::replace(rest, *rest / size) % size);
            (shape.iter().scan(cell, digit).collect(), Const::Float(0.5 + (cell % 7) as f64 / 16.0))
        };
        self.function(name, shape.len(), Type::Float, (0..shape.iter().product()).map(row));
    }

    /// The rules of a text, then its queries.
    pub fn rules(&self, text: &str) -> Vec<Rule> {
        let mut checked = check_text(text, &self.schemas).unwrap_or_else(|error| panic!("{text}: {error:?}"));
        let program = checked.programs.remove(0);
        let queries = program.statements.into_iter().filter_map(|statement| match statement {
            Statement::Query(query) => Some(query.rule),
            _ => None,
        });
        program.rules.into_iter().map(|definition| definition.rule).chain(queries).collect()
    }

    pub fn is_function(&self, pred: &str) -> bool {
        self.schemas.iter().any(|schema| &*schema.name == pred && schema.is_function)
    }

    fn lower(&self, text: &str, trust: Trust, is_optimising: bool) -> Plan {
        let rules = self.rules(text);
        let (statistics, options) =
            (Statistics::Measured(&self.tables), Options { trust, annotate: true, inlined: 0 });
        lower(&rules.iter().collect::<Vec<_>>(), statistics, options, is_optimising, &self.control).unwrap()
    }

    pub fn plan(&self, text: &str) -> Plan {
        self.lower(text, Trust::Data, true)
    }

    pub fn lasting(&self, text: &str) -> Plan {
        self.lower(text, Trust::Finiteness, true)
    }

    pub fn plain(&self, text: &str) -> Plan {
        self.lower(text, Trust::Data, false)
    }

    /// The table of each step.
    pub fn run(&self, steps: &[Step]) -> Vec<Table> {
        let mut tables = self.tables.clone();
        let run = |step: &Step| {
            assert_eq!(step.rule.unbound_vars(), [], "{}", text(steps));
            let table = join::run(
                &step.rule,
                if step.output.is_some() { Ints::Checked } else { Ints::Wide },
                &tables,
                self.cx(),
            )
            .unwrap_or_else(|error| panic!("{}: {error}", text(steps)));
            tables.extend(step.output.is_none().then(|| (step.rule.head.pred.clone(), table.clone())));
            table
        };
        steps.iter().map(run).collect()
    }

    /// The rows of each rule.
    pub fn answers(&self, steps: &[Step]) -> Vec<Rows> {
        let outputs = steps.iter().zip(self.run(steps)).filter(|(step, _)| step.output.is_some());
        outputs.map(|(_, table)| self.rows(&table)).collect()
    }

    pub fn rows(&self, table: &Table) -> Rows {
        let mut rows = Vec::new();
        let value = |words: &[_], at| {
            let (ty, low) = match table.layouts[at] {
                Layout::Int => (Type::Int, 0),
                Layout::WideInt => (Type::Int, 1),
                Layout::Float => (Type::Float, 0),
                Layout::String => (Type::String, 0),
                Layout::Boolean => (Type::Boolean, 0),
                Layout::Complex => (Type::Complex, 0),
            };
            decode(ty, &words[table.level_of(at) + low..], &self.strings)
        };
        let row = |words: &[_]| (0..table.layouts.len()).map(|at| value(words, at).unwrap()).collect();
        table.rows.for_each_row(|words| rows.push(row(words))).unwrap();
        rows
    }
}

/// Whether two answers are the same but for rounding.
pub(super) fn agree(left: &[Rows], right: &[Rows]) -> bool {
    let is_close = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * (1.0 + a.abs().min(b.abs()));
    let sizes = |answers: &[Rows]| answers.iter().map(Vec::len).collect::<Vec<_>>();
    let mut pairs = left.iter().flatten().flatten().zip(right.iter().flatten().flatten());
    sizes(left) == sizes(right)
        && pairs.all(|pair| match pair {
            (&Const::Float(a), &Const::Float(b)) => is_close(a, b),
            (&Const::Complex(a, b), &Const::Complex(c, d)) => is_close(a, c) && is_close(b, d),
            (a, b) => a == b,
        })
}

pub(super) fn text(steps: &[Step]) -> String {
    steps.iter().map(|step| format!("{}\n", step.rule)).collect()
}

/// The predicates that each step reads, as `"R S | T Q:psi1"`.
pub(super) fn outline(plan: &Plan) -> String {
    let atoms = |step: &Step| {
        let mut names: Vec<String> = step.rule.atoms().map(|atom| atom.pred.to_string()).collect();
        names.sort();
        names.join(" ")
    };
    plan.steps.iter().map(atoms).collect::<Vec<_>>().join(" | ")
}

/// A symmetric graph in which a few nodes have most of the edges.
pub(super) fn skewed_graph(nodes: i64, edges: usize, seed: u64) -> Vec<[i64; 2]> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut node = || (random.f64().powi(2) * nodes as f64) as i64;
    let pairs = (0..edges).map(|_| [node(), node()]).filter(|[a, b]| a != b);
    pairs.flat_map(|[a, b]| [[a, b], [b, a]]).collect()
}
