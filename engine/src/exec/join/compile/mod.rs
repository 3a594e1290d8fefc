//! Turns a order into instructions.
//!
//! The order rests on estimates; what is emitted here is right for the tries as they are. It relies on
//! the data in one way only, that some levels have one key per list, and those are listed in `singles`.

mod conditions;

use juggledb_lang::ir::{Cmp, Expr, Literal, Term, Type, Var, VarInfo};
use juggledb_storage::Trie;
use rustc_hash::FxHashMap;

use super::body::table;
use super::frame::{Live, Register};
use super::input::{History, Input, note_scan};
use super::order::{Action, AggregateProperties, Goal, Problem, VariableOrder, Wanted};
use super::pipeline::{Instruction, List, Op, Pipeline, Place, Prefix};
use crate::context::Context;
use crate::error::Result;
use crate::table::Tables;

/// Reading run by run is about this many times slower than reading one unpacked trie.
const LAYERED_SLOWDOWN: f64 = 12.0;

/// For no more bindings than this, preparing a test costs more than it saves.
const FEW_ROWS: f64 = if cfg!(test) { 2.0 } else { 64.0 };

pub(super) struct Compiler<'a> {
    pub vars: Vec<VarInfo>,
    pub inputs: Vec<Input>,
    pub singles: Vec<Place>,
    pub registers: usize,
    pub instructions: usize,
    pub cost: f64,
    /// The level that each variable was taken from.
    pub sources: FxHashMap<Var, Place>,
    history: &'a History,
    tables: &'a Tables,
    cx: Context<'a>,
}

/// A conjunction as instructions.
pub(super) struct Conjunction {
    pub pipeline: Pipeline,
    /// Ints whose product is the number of bindings that each emitted one stands for.
    pub weights: Vec<Var>,
    /// Each variable as it is bound.
    pub bindings: Vec<(Var, Binding)>,
    pub order: VariableOrder,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Binding {
    /// The earlier variables leave it one value.
    Determined,
    /// The instruction with this id lists its values in ascending order.
    Ascending(usize),
    Unordered,
}

/// Where the instructions have come to in one atom.
struct Cursor<'a> {
    input: usize,
    /// The trie, unless the input is layered.
    trie: Option<Trie>,
    terms: Vec<&'a Term>,
    depth: usize,
    position: Option<Register>,
    /// For a layered input, the depth to which the bindings are known to have rows.
    checked: Option<usize>,
}

/// The state of emitting one conjunction.
struct Emitter<'a, 'c> {
    compiler: &'a mut Compiler<'c>,
    properties: AggregateProperties,
    out: Conjunction,
    cursors: Vec<Cursor<'a>>,
    known: Vec<bool>,
    /// Variables that are bound, but not yet read from their level.
    unloaded: Vec<(Var, Place, Register)>,
    /// The seeks that were made, which atoms of one input share.
    seeks: Vec<(Place, Option<Register>, Term, Register)>,
}

impl<'c> Compiler<'c> {
    pub fn new(
        vars: Vec<VarInfo>,
        history: &'c History,
        tables: &'c Tables,
        cx: Context<'c>,
    ) -> Compiler<'c> {
        let (inputs, singles, sources) = Default::default();
        Compiler {
            vars,
            inputs,
            singles,
            sources,
            registers: 0,
            instructions: 0,
            cost: 0.0,
            history,
            tables,
            cx,
        }
    }

    pub fn fresh(&mut self, ty: Type) -> Var {
        self.vars.push(VarInfo { name: None, ty });
        Var(self.vars.len() as u32 - 1)
    }

    fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers as u32 - 1)
    }

    pub fn instruction(&mut self, op: Op) -> Instruction {
        self.instructions += 1;
        Instruction { id: self.instructions - 1, op, live: Live::default() }
    }

    pub fn conjunction(&mut self, literals: &[Literal], goal: Goal) -> Result<Conjunction> {
        self.cx.control.check()?;
        let vars = self.vars[..goal.known.len()].to_vec();
        let problem = Problem::new(literals, goal, &vars, self.tables, self.history)?;
        let mut order = problem.solve()?;
        self.cost += order.cost;
        let cursors = (0..order.walks.len()).map(|atom| self.cursor(&problem, &order, atom, goal.properties));
        let cursors = cursors.collect::<Result<_>>()?;
        let actions = std::mem::take(&mut order.actions);
        let out = Conjunction { pipeline: Vec::new(), weights: Vec::new(), bindings: Vec::new(), order };
        let (known, properties) = (goal.known.to_vec(), goal.properties);
        let mut emitter = Emitter {
            compiler: self,
            properties,
            out,
            cursors,
            known,
            unloaded: Vec::new(),
            seeks: Vec::new(),
        };
        // Once all that is read is bound, one way to bind the rest is as good as many.
        let mut tail = None;
        for action in &actions {
            let has_all = || goal.read.iter().all(|var| emitter.known[var.index()]);
            if tail.is_none() && properties.is_idempotent && !goal.read.is_empty() && has_all() {
                tail =
                    Some((emitter.out.pipeline.len(), emitter.out.bindings.len(), emitter.unloaded.clone()));
            }
            match action {
                Action::Bind { var, atoms, limits, wanted } => {
                    let limits =
                        limits.iter().filter_map(|&index| problem.body.conditions[index].as_limit(*var));
                    emitter.bind(*var, atoms, &limits.collect::<Vec<_>>(), *wanted);
                }
                Action::Seek { atom } => emitter.seek(*atom),
                Action::Apply { condition, rows } => {
                    emitter.apply(&problem.body.conditions[*condition], *rows)?
                }
            }
        }
        (0..emitter.cursors.len()).for_each(|atom| emitter.finish(atom));
        if let Some((start, bindings, unloaded)) = tail
            && emitter.out.pipeline[start..].iter().any(|instruction| instruction.op.multiplies())
        {
            let (branches, origin) =
                (vec![emitter.out.pipeline.split_off(start)], emitter.compiler.register());
            emitter.push(Op::Exists { branches, origin, is_negated: false });
            emitter.out.bindings.truncate(bindings);
            emitter.unloaded = unloaded;
        }
        emitter.load(|_| true);
        Ok(emitter.out)
    }

    fn cursor<'p>(
        &mut self,
        problem: &Problem<'p>,
        order: &VariableOrder,
        atom: usize,
        properties: AggregateProperties,
    ) -> Result<Cursor<'p>> {
        let (walk, source) = (&order.walks[atom], problem.body.atoms[atom]);
        let rows = &table(self.tables, &source.pred)?.rows;
        let is_scanned =
            |action: &Action| matches!(action, Action::Bind { atoms, .. } if atoms[..] == [atom]);
        let first = order.actions.iter().find(|action| {
            is_scanned(action) || matches!(action, Action::Seek { atom: own } if *own == atom)
        });
        if walk.columns.is_sorted() && first.is_some_and(is_scanned) {
            note_scan(&problem.shapes[atom].trie, order.rows);
        }
        // A merged copy lasts only until the next change, and so would an order built from it.
        let is_at_hand =
            rows.runs().len() == 1 || rows.cached_flat().is_some_and(|flat| flat.has_order(&walk.columns));
        // Runs are put together without copying the columns that are not read, unless they must be sorted anew.
        let has_order = rows.runs()[0].added.has_order(&walk.columns);
        let merging = (rows.len() * if has_order && rows.arity() > 2 { 1 } else { rows.arity() * 4 }) as f64;
        let is_layered = source.args.is_empty() || (!is_at_hand && order.cost * LAYERED_SLOWDOWN < merging);
        let mut columns = walk.columns.to_vec();
        if properties.is_idempotent && !is_layered && columns.len() > 2 && !columns.is_sorted() {
            columns.truncate(walk.depth.max(1));
        }
        let terms = columns.iter().map(|&column| &source.args[column]).collect();
        let input = Input { pred: source.pred.clone(), columns, is_layered };
        let trie =
            if is_layered { None } else { input.fetch(self.tables, self.cx)?.pop().map(|(trie, _)| trie) };
        let index = self.inputs.iter().position(|other| *other == input).unwrap_or_else(|| {
            self.inputs.push(input);
            self.inputs.len() - 1
        });
        Ok(Cursor { input: index, trie, terms, depth: 0, position: None, checked: None })
    }
}

/// Whether each list of a level has one key.
pub(super) fn has_one_key(trie: &Trie, level: usize) -> bool {
    if level == 0 { trie.level(0).len() == 1 } else { trie.level(level).is_single() }
}

impl Cursor<'_> {
    fn place(&self) -> Place {
        Place { input: self.input, level: self.depth }
    }

    fn prefix(&self) -> Prefix {
        Prefix {
            input: self.input,
            keys: self.terms[..self.depth].iter().map(|&term| term.clone().into()).collect(),
        }
    }
}

impl Emitter<'_, '_> {
    fn push(&mut self, op: Op) -> usize {
        let instruction = self.compiler.instruction(op);
        self.out.pipeline.push(instruction);
        self.compiler.instructions - 1
    }

    /// Values are read as late as can be, after the filters, but before their bindings are multiplied.
    fn load(&mut self, wanted: impl Fn(Var) -> bool) {
        let due: Vec<_> = self.unloaded.extract_if(.., |(var, ..)| wanted(*var)).collect();
        due.into_iter().for_each(|(var, at, position)| _ = self.push(Op::Load { at, position, var }));
    }

    fn note(&mut self, var: Var, how: Binding) {
        self.known[var.index()] = true;
        self.out.bindings.push((var, how));
    }

    fn weight(&mut self) -> Var {
        let count = self.compiler.fresh(Type::Int);
        self.out.weights.push(count);
        count
    }

    /// Whether the levels from the atom's next one up to `end` have one key per list, and may be relied on for it.
    fn rely_on_singles(&mut self, atom: usize, end: usize) -> bool {
        let cursor = &self.cursors[atom];
        let input = &self.compiler.inputs[cursor.input];
        let is_single =
            |trie: &Trie, level| has_one_key(trie, level) && self.compiler.history.trusts(input, level);
        let relies =
            cursor.trie.as_ref().is_some_and(|trie| (cursor.depth..end).all(|level| is_single(trie, level)));
        self.compiler
            .singles
            .extend((cursor.depth..end).filter(|_| relies).map(|level| Place { input: cursor.input, level }));
        relies
    }

    fn bind(&mut self, var: Var, atoms: &[usize], limits: &[(Cmp, &Expr)], wanted: Wanted) {
        let first = &self.cursors[atoms[0]];
        let (at, parent) = (first.place(), first.position);
        let is_determined = self.rely_on_singles(atoms[0], at.level + 1);
        if let (&[atom], [], Some(position), true) = (atoms, limits, parent, is_determined) {
            self.cursors[atom].depth += 1;
            self.unloaded.push((var, at, position));
            self.compiler.sources.insert(var, at);
            return self.note(var, Binding::Determined);
        }
        // Where few lists have a second key, values can still wait for the filters below.
        let multiplies = |trie: &Trie| {
            at.level == 0 || trie.level(at.level).len() / 5 * 4 > trie.level(at.level - 1).len()
        };
        if atoms.len() > 1
            || !limits.is_empty()
            || self.cursors[atoms[0]].trie.as_ref().is_none_or(multiplies)
        {
            self.load(|_| true);
        }
        // An intersection unpacks its levels, which a small join should not.
        let work = self.out.order.cost * self.compiler.history.runs() * LAYERED_SLOWDOWN;
        let is_dear = |cursor: &Cursor| match cursor.trie.as_ref().map(|trie| trie.level(cursor.depth)) {
            Some(level) => atoms.len() > 1 && !level.is_unpacked() && work < level.len() as f64,
            None => true,
        };
        if atoms.iter().any(|&atom| is_dear(&self.cursors[atom])) {
            return self.scan(var, atoms, limits);
        }
        let lists = self.open(atoms);
        for (cmp, limit) in limits {
            self.push(Op::Narrow { list: lists[lists.len() - 1].0, cmp: *cmp, limit: (*limit).clone() });
        }
        if let Wanted::Least | Wanted::Greatest = wanted {
            self.push(Op::Extreme { list: lists[0].0, is_last: wanted == Wanted::Greatest });
        } else if wanted == Wanted::Count {
            atoms.iter().for_each(|&atom| self.cursors[atom].depth = self.cursors[atom].terms.len());
            let count = self.weight();
            self.push(Op::Count { lists: lists.iter().map(|(list, _)| *list).collect(), count });
            self.known[var.index()] = true;
            return;
        }
        self.compiler.sources.insert(var, at);
        let multiplier = if let [(list, Some(position))] = lists[..] {
            self.unloaded.push((var, list.at, position));
            self.seeks.push((at, parent, Term::Var(var), position));
            self.push(Op::Expand { list, position })
        } else {
            self.push(Op::Intersect { lists, var })
        };
        self.note(var, if is_determined { Binding::Determined } else { Binding::Ascending(multiplier) });
    }

    /// Opens the atoms' next lists, each distinct one once, those that change least often first.
    fn open(&mut self, atoms: &[usize]) -> Vec<(List, Option<Register>)> {
        let bound_at = |term: &&Term| self.out.bindings.iter().position(|(var, _)| Some(*var) == term.var());
        let mut atoms = atoms.to_vec();
        atoms.sort_by_key(|&atom| {
            self.cursors[atom].terms[..self.cursors[atom].depth].iter().map(bound_at).max()
        });
        let (mut lists, mut opened) = (Vec::new(), Vec::new());
        for atom in atoms {
            let (at, parent) = (self.cursors[atom].place(), self.cursors[atom].position);
            let index = opened.iter().position(|&other| other == (at, parent)).unwrap_or_else(|| {
                let list = List { at, starts: self.compiler.register(), ends: self.compiler.register() };
                self.push(Op::Open { list, parent });
                lists.push((list, Some(self.compiler.register())));
                opened.push((at, parent));
                lists.len() - 1
            });
            self.cursors[atom].position = lists[index].1;
            self.cursors[atom].depth += 1;
        }
        lists
    }

    fn scan(&mut self, var: Var, atoms: &[usize], limits: &[(Cmp, &Expr)]) {
        let prefixes = atoms.iter().map(|&atom| self.cursors[atom].prefix()).collect();
        let limits = limits.iter().map(|(cmp, limit)| (*cmp, (*limit).clone())).collect();
        let multiplier = self.push(Op::Scan { prefixes, limits, var });
        self.note(var, Binding::Ascending(multiplier));

        for &atom in atoms {
            if self.cursors[atom].trie.is_some() {
                self.seek(atom);
            } else {
                self.cursors[atom].depth += 1;
                self.cursors[atom].checked = Some(self.cursors[atom].depth);
            }
        }
    }

    fn seek(&mut self, atom: usize) {
        let cursor = &self.cursors[atom];
        let (at, parent, term) = (cursor.place(), cursor.position, cursor.terms[cursor.depth]);
        if let (Term::Const(value), Some(position)) = (term, parent)
            && self.out.order.cost > FEW_ROWS * 100.0
            && self.rely_on_singles(atom, at.level + 1)
        {
            self.cursors[atom].depth += 1;
            return self.select_at(at, position, (Cmp::Eq, Expr::Const(value.clone())));
        }
        let cursor = &mut self.cursors[atom];
        cursor.depth += 1;
        if cursor.trie.is_none() {
            if cursor.depth == cursor.terms.len() {
                self.finish(atom);
            }
            return;
        }
        let same =
            self.seeks.iter().find(|seek| (seek.0, seek.1, &seek.2) == (at, parent, term)).map(|seek| seek.3);
        self.cursors[atom].position = same.or_else(|| {
            self.load(|var| Some(var) == term.var());
            let position = self.compiler.register();
            self.push(Op::Seek { at, parent, key: term.clone().into(), position });
            self.seeks.push((at, parent, term.clone(), position));
            Some(position)
        });
    }

    /// Accounts for the columns that nothing uses, and makes sure that the atom has a row.
    fn finish(&mut self, atom: usize) {
        let cursor = &self.cursors[atom];
        let (at, parent, arity) = (cursor.place(), cursor.position, cursor.terms.len());
        let needs_count = at.level < arity && !self.properties.is_idempotent;
        if (cursor.trie.is_none() && (needs_count || cursor.checked != Some(at.level)))
            || (cursor.trie.is_some() && at.level == 0)
        {
            let prefix = cursor.prefix();
            self.load(|var| prefix.keys.contains(&Expr::Var(var)));
            let count = if needs_count { self.weight() } else { self.compiler.fresh(Type::Int) };
            self.push(Op::Tally { prefix, count });
            self.cursors[atom].checked = Some(at.level);
        } else if needs_count && !self.rely_on_singles(atom, arity) {
            let count = self.weight();
            self.push(Op::Weigh { at, parent, count });
        }
    }
}
