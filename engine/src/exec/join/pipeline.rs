//! The instructions that a join is compiled to. Each turns a frame of bindings into longer ones.
//!
//! Bindings keep their order, and those made from one binding ascend by the new variable, except after
//! a range that counts down. Each register and variable is written by one instruction.

use std::collections::BTreeSet;

use juggledb_lang::ir::{Cmp, Expr, Var};

use super::frame::{Live, Register};

/// A level of one of the join's inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub input: usize,
    pub level: usize,
}

/// The registers that hold where each binding's list starts and ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct List {
    pub at: Place,
    pub starts: Register,
    pub ends: Register,
}

/// The rows of an input that start with the given values.
#[derive(Clone, Debug)]
pub(super) struct Prefix {
    pub input: usize,
    pub keys: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub(super) enum Op {
    /// Finds the list under each parent.
    Open {
        list: List,
        parent: Option<Register>,
    },
    /// Finds all the children of each list's keys, as one list that need not ascend.
    Descend {
        parents: List,
        list: List,
    },
    /// Shortens each list to the keys that compare so with the limit.
    Narrow {
        list: List,
        cmp: Cmp,
        limit: Expr,
    },
    /// Shortens each list to its first key, or its last.
    Extreme {
        list: List,
        is_last: bool,
    },
    /// Makes a binding for each position of a list.
    Expand {
        list: List,
        position: Register,
    },
    /// Makes a binding for each key that the lists share, with its positions where they are wanted.
    Intersect {
        lists: Vec<(List, Option<Register>)>,
        var: Var,
    },
    /// Counts the keys that the lists share, or the rows under a lone list, and drops the bindings that have none.
    Count {
        lists: Vec<List>,
        count: Var,
    },
    /// Finds a key under each parent, and drops the bindings that lack it.
    Seek {
        at: Place,
        parent: Option<Register>,
        key: Expr,
        position: Register,
    },
    /// Keeps the bindings whose key compares so with each of some expressions that have no variables.
    Select {
        at: Place,
        position: Register,
        tests: Vec<(Cmp, Expr)>,
    },
    /// Reads the keys at some positions.
    Load {
        at: Place,
        position: Register,
        var: Var,
    },
    /// Counts the rows under each parent.
    Weigh {
        at: Place,
        parent: Option<Register>,
        count: Var,
    },
    /// `Narrow` and `Intersect` for inputs that are read run by run.
    Scan {
        prefixes: Vec<Prefix>,
        limits: Vec<(Cmp, Expr)>,
        var: Var,
    },
    /// `Seek` and `Weigh` for such an input.
    Tally {
        prefix: Prefix,
        count: Var,
    },
    Filter(Cmp, Expr, Expr),
    /// Tests whose one variable is a string, so that each distinct string need be tested once.
    FilterString {
        var: Var,
        tests: Pipeline,
        origin: Register,
    },
    /// A `Filter` that orders two strings, by their ranks while there are few distinct ones.
    CompareStrings(Cmp, Var, Var),
    Assign(Var, Expr),
    /// An `Assign` that reads one string, and is computed once for each distinct one.
    AssignByString {
        string: Var,
        var: Var,
        value: Expr,
    },
    /// Makes a binding for each int from `low` to `high`.
    Range {
        low: Var,
        high: Var,
        step: Var,
        var: Var,
    },
    /// Keeps the bindings that some branch extends, or those that none does.
    Exists {
        branches: Vec<Pipeline>,
        origin: Register,
        is_negated: bool,
    },
    /// Makes a binding for each distinct way in which a branch binds the variables.
    Union {
        branches: Vec<Pipeline>,
        origin: Register,
        vars: Vec<Var>,
    },
}

impl Op {
    /// Whether it can make several bindings of one.
    pub fn multiplies(&self) -> bool {
        matches!(
            self,
            Op::Expand { .. } | Op::Intersect { .. } | Op::Scan { .. } | Op::Range { .. } | Op::Union { .. }
        )
    }
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    /// Distinct within a join. What an instruction remembers between frames is kept under it.
    pub id: usize,
    pub op: Op,
    /// What is read after it.
    pub live: Live,
}

pub(super) type Pipeline = Vec<Instruction>;

/// The columns that are read from some point on.
#[derive(Clone, Default)]
pub(super) struct Needs {
    pub registers: BTreeSet<Register>,
    pub vars: BTreeSet<Var>,
}

impl Needs {
    fn read(&mut self, expr: &Expr) {
        expr.walk(&mut |expr| self.vars.extend(expr.var()));
    }

    fn read_list(&mut self, list: &List) {
        self.registers.extend([list.starts, list.ends]);
    }

    fn read_branches(&mut self, branches: &mut [Pipeline], origin: Register, vars: &[Var]) {
        for branch in branches {
            let mut own = Needs { registers: [origin].into(), vars: vars.iter().copied().collect() };
            trim(branch, &mut own);
            self.registers.extend(own.registers.into_iter().filter(|&register| register != origin));
            self.vars.extend(own.vars);
        }
    }

    /// Steps back over an instruction. Says no if nothing needs it.
    fn pass(&mut self, op: &mut Op) -> bool {
        let mut written: Vec<Var> = Vec::new();
        match op {
            Op::Load { var, .. } | Op::Weigh { count: var, .. } if !self.vars.remove(var) => return false,
            Op::Load { position, .. } => self.registers.extend([*position]),
            Op::Weigh { parent, .. } => self.registers.extend(*parent),
            Op::Open { list, parent } => {
                self.registers.retain(|&register| register != list.starts && register != list.ends);
                self.registers.extend(*parent);
            }
            Op::Descend { parents, list } => {
                self.registers.retain(|&register| register != list.starts && register != list.ends);
                self.read_list(parents);
            }
            Op::Select { position, .. } => self.registers.extend([*position]),
            Op::FilterString { var, tests, origin } => {
                self.read_branches(std::slice::from_mut(tests), *origin, &[]);
                self.vars.insert(*var);
            }
            Op::CompareStrings(_, left, right) => self.vars.extend([*left, *right]),
            Op::Narrow { list, limit, .. } => {
                self.read_list(list);
                self.read(limit);
            }
            Op::Extreme { list, .. } => self.read_list(list),
            Op::Expand { list, position } => {
                self.registers.remove(position);
                self.read_list(list);
            }
            Op::Intersect { lists, var } => {
                written.push(*var);
                for (list, position) in lists {
                    *position = position.filter(|position| self.registers.remove(position));
                    self.read_list(list);
                }
            }
            Op::Count { lists, count } => {
                written.push(*count);
                lists.iter().for_each(|list| self.read_list(list));
            }
            Op::Seek { parent, key, position, .. } => {
                self.registers.remove(position);
                self.registers.extend(*parent);
                self.read(key);
            }
            Op::Scan { prefixes, limits, var } => {
                limits.iter().for_each(|(_, limit)| self.read(limit));
                written.push(*var);
                prefixes.iter().flat_map(|prefix| &prefix.keys).for_each(|key| self.read(key));
            }
            Op::Tally { prefix, count } => {
                written.push(*count);
                prefix.keys.iter().for_each(|key| self.read(key));
            }
            Op::Filter(_, left, right) => {
                self.read(left);
                self.read(right);
            }
            Op::Assign(var, value) | Op::AssignByString { var, value, .. } => {
                written.push(*var);
                self.read(value);
            }
            Op::Range { low, high, step, var } => {
                written.push(*var);
                self.vars.extend([*low, *high, *step]);
            }
            Op::Exists { branches, origin, .. } => self.read_branches(branches, *origin, &[]),
            Op::Union { branches, origin, vars } => {
                written.extend(&*vars);
                self.read_branches(branches, *origin, vars);
            }
        }
        written.iter().for_each(|var| _ = self.vars.remove(var));
        true
    }
}

/// Drops what nothing reads and notes what is live. `needs` goes in as what is read after the pipeline, and
/// comes out as what it reads from before.
pub(super) fn trim(pipeline: &mut Pipeline, needs: &mut Needs) {
    pipeline.reverse();
    pipeline.retain_mut(|instruction| {
        let (registers, vars) =
            (needs.registers.iter().copied().collect(), needs.vars.iter().copied().collect());
        instruction.live = Live { registers, vars };
        needs.pass(&mut instruction.op)
    });
    pipeline.reverse();
}

/// Leaves out the bindings of a level that only lead to its children: a scan then goes straight to the rows.
/// The pipeline is trimmed, and stays so.
pub(super) fn skip_unread_levels(pipeline: &mut Pipeline) {
    for at in (0..pipeline.len()).rev() {
        let [first, second, next, ..] = &pipeline[at..] else { continue };
        if let (Op::Expand { list: parents, position }, Op::Open { list, parent }) = (&first.op, &second.op)
            && *parent == Some(*position)
            && !second.live.registers.contains(position)
            && matches!(&next.op, Op::Expand { list: own, .. } | Op::Descend { parents: own, .. } if own == list)
        {
            pipeline[at + 1].op = Op::Descend { parents: *parents, list: *list };
            pipeline.remove(at);
        }
    }
}
