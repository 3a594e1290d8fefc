//! Closures that are written with two recursive atoms, as linear recursions.
//!
//! `p(x, z) <- p(x, y), p(y, z)` makes `p` the paths along its other rules, its *exits*. So it is enough to
//! extend a path by one exit at a time, at either end. That visits each pair once for each edge and not once for
//! each node, and hands the other end on unchanged, so that asking by that asks for nothing more. With
//! `p(y, x) <- p(x, y)` the exits count both ways. The same holds for a `min=` or `max=` of the sum, product,
//! minimum or maximum of two halves, which are associative and commutative.

use juggledb_lang::ir::{Atom, Cmp, Combine, Expr, Fold, Literal, Op, Pred, Rule, Sign, Term, Var};

use super::shapes::{folded, project, term, weight};

/// The rules of a predicate that is transitive.
pub(super) struct Transitive {
    /// The columns of a path's two ends. The other keys are the same all along it.
    pub from: Vec<usize>,
    pub to: Vec<usize>,
    pub is_symmetric: bool,
    /// For a function: how two halves make the value of the whole.
    times: Option<(Combine, Times)>,
    /// All rules but those that say that it is transitive or symmetric.
    pub exits: Vec<Rule>,
}

#[derive(Clone, Copy)]
enum Times {
    Sum,
    Product,
    Call(Op),
}

impl Transitive {
    /// `rules` are those of one predicate.
    pub fn of(rules: &[Rule]) -> Option<Transitive> {
        let (at, mut found) =
            rules.iter().enumerate().find_map(|(at, rule)| Some((at, Transitive::stated_by(rule)?)))?;
        for rule in rules[..at].iter().chain(&rules[at + 1..]) {
            if found.is_mirrored_by(rule) {
                found.is_symmetric = true;
            } else {
                found.exits.push(rule.clone());
            }
        }
        let is_plain = |exit: &Rule| match found.times {
            Some(_) => exit.fold == Fold::Each || exit.head.combine.is_some(),
            None => exit.fold == Fold::Each && !exit.head.is_function,
        };
        (!found.exits.is_empty() && found.exits.iter().all(is_plain)).then_some(found)
    }

    fn stated_by(rule: &Rule) -> Option<Transitive> {
        let (head, atoms) = own_atoms(rule)?;
        let [one, other] = &atoms[..] else { return None };
        let times = match rule.head.combine {
            Some(combine) => Some((combine, Times::of(&weight(rule)?, [*one.last()?, *other.last()?])?)),
            None => None,
        };
        [(one, other), (other, one)].into_iter().find_map(|(left, right)| {
            let ends = |half: &[Var], other: &[Var]| {
                Vec::from_iter((0..head.len()).filter(|&at| half[at] == head[at] && other[at] != head[at]))
            };
            let (from, to) = (ends(left, right), ends(right, left));
            let carried = (0..head.len()).filter(|&at| left[at] == head[at] && right[at] == head[at]).count();
            let middle = project(left, &to);
            let values = left[head.len()..].iter().chain(&right[head.len()..]);
            let all: Vec<Var> = head.iter().chain(&middle).chain(values).copied().collect();
            let fits = !from.is_empty()
                && from.len() + to.len() + carried == head.len()
                && middle == project(right, &from)
                && are_distinct(&all);
            fits.then_some(Transitive { from, to, is_symmetric: false, times, exits: Vec::new() })
        })
    }

    fn is_mirrored_by(&self, rule: &Rule) -> bool {
        own_atoms(rule).is_some_and(|(head, atoms)| {
            let [atom] = &atoms[..] else { return false };
            let keeps_value = self.times.is_none()
                || rule.head.combine.is_some()
                    && weight(rule).and_then(|value| value.var()) == atom.last().copied();
            keeps_value && are_distinct(atom) && self.mirrored(&head) == atom[..head.len()]
        })
    }

    /// A row with its two ends swapped.
    pub fn mirrored<T: Clone>(&self, row: &[T]) -> Vec<T> {
        let mut row = row.to_vec();
        self.from.iter().zip(&self.to).for_each(|(&from, &to)| row.swap(from, to));
        row
    }

    pub fn is_function(&self) -> bool {
        self.times.is_some()
    }

    /// Whether an exit reads the predicate, or another of its cycle.
    pub fn reads(&self, cycle: &[Pred]) -> bool {
        self.exits.iter().flat_map(Rule::reads).any(|pred| cycle.contains(&pred))
    }

    /// The exits, both ways if it is symmetric, each with a term in every key column.
    pub fn edges(&self) -> Vec<(Rule, Vec<Term>)> {
        let mut edges = Vec::new();
        for exit in &self.exits {
            let (mut edge, keys) = (exit.clone(), exit.head.args.len() - usize::from(self.is_function()));
            let mut named = |arg: &Expr| {
                term(arg).unwrap_or_else(|| {
                    let var = edge.fresh(arg.ty(&edge.vars));
                    edge.body.push(Literal::Compare(Cmp::Eq, Expr::Var(var), arg.clone()));
                    Term::Var(var)
                })
            };
            let keys: Vec<Term> = exit.head.args[..keys].iter().map(&mut named).collect();
            edges.extend(self.is_symmetric.then(|| (edge.clone(), self.mirrored(&keys))));
            edges.push((edge, keys));
        }
        edges
    }

    /// Linear rules with the same fixpoint. They hand on the start of a path, or its end if that alone is `asked`.
    pub fn linear(&self, asked: &[usize]) -> Vec<Rule> {
        let is_asked = |end: &[usize]| end.iter().any(|column| asked.contains(column));
        let (fixed, moving) = if is_asked(&self.to) && !is_asked(&self.from) {
            (&self.to, &self.from)
        } else {
            (&self.from, &self.to)
        };
        let mut rules = self.exits.clone();
        for (mut edge, mut keys) in self.edges() {
            let (pred, types) = (edge.head.pred.clone(), edge.head_types());
            if !keys.iter().cloned().map(Expr::from).eq(edge.head.args[..keys.len()].iter().cloned())
                && self.is_symmetric
            {
                rules.push(self.with_head(edge.clone(), keys.clone(), None));
            }
            let mut path = keys.clone();
            for (&fixed, &moving) in fixed.iter().zip(moving) {
                let far = Term::Var(edge.fresh(types[fixed]));
                (path[moving], path[fixed], keys[fixed]) = (keys[fixed].clone(), far.clone(), far);
            }
            let so_far = self.times.map(|_| edge.fresh(types[keys.len()]));
            path.extend(so_far.map(Term::Var));
            edge.body.insert(0, Literal::Atom(Atom { pred, args: path }));
            rules.push(self.with_head(edge, keys, so_far));
        }
        rules
    }

    /// An exit with other keys. A function's value is its own, times `so_far`.
    fn with_head(&self, mut edge: Rule, keys: Vec<Term>, so_far: Option<Var>) -> Rule {
        let Some(((combine, times), value)) = self.times.zip(weight(&edge)) else {
            edge.head.args = keys.into_iter().map(Expr::from).collect();
            return edge;
        };
        let value = so_far.into_iter().fold(value, |value, so_far| times.apply(Expr::Var(so_far), value));
        let pred = edge.head.pred.clone();
        folded(edge, &pred, keys, combine, value)
    }
}

impl Times {
    /// The operation, if the expression is just that of these two.
    fn of(expr: &Expr, halves: [Var; 2]) -> Option<Times> {
        let [one, other] = halves.map(Expr::Var);
        let all = [Times::Sum, Times::Product, Times::Call(Op::Min), Times::Call(Op::Max)];
        all.into_iter().find(|times| {
            [times.apply(one.clone(), other.clone()), times.apply(other.clone(), one.clone())].contains(expr)
        })
    }

    fn apply(self, left: Expr, right: Expr) -> Expr {
        match self {
            Times::Sum => Expr::Sum(vec![(Sign::Plus, left), (Sign::Plus, right)]),
            Times::Product => Expr::Product(vec![left, right]),
            Times::Call(op) => Expr::Call(op, vec![left, right]),
        }
    }
}

/// The keys of the head and the arguments of each atom, if the rule has only variables and only its own predicate.
fn own_atoms(rule: &Rule) -> Option<(Vec<Var>, Vec<Vec<Var>>)> {
    let keys = match rule.head.combine {
        Some(Combine::Min | Combine::Max) => rule.head.args.len() - 1,
        None if rule.fold == Fold::Each && !rule.head.is_function => rule.head.args.len(),
        _ => return None,
    };
    let args = |literal: &Literal| match literal {
        Literal::Atom(atom) if atom.pred == rule.head.pred => atom.args.iter().map(Term::var).collect(),
        _ => None,
    };
    let head = rule.head.args[..keys].iter().map(Expr::var).collect::<Option<_>>()?;
    Some((head, rule.body.iter().map(args).collect::<Option<_>>()?))
}

fn are_distinct(vars: &[Var]) -> bool {
    (0..vars.len()).all(|at| !vars[..at].contains(&vars[at]))
}
