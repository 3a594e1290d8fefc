//! Questions that every pass asks of a rule: which variables, which predicates, which type.

use super::{
    Aggregator, Atom, Cmp, Const, Expr, Fold, Literal, Operator, Pred, Rule, Scalar, Sign, Statistic,
    Stratum, Term, Type, Var, VarInfo,
};

impl Cmp {
    /// The comparison with its sides swapped.
    pub fn flipped(self) -> Cmp {
        match self {
            Cmp::Lt => Cmp::Gt,
            Cmp::Le => Cmp::Ge,
            Cmp::Gt => Cmp::Lt,
            Cmp::Ge => Cmp::Le,
            Cmp::Eq | Cmp::Ne => self,
        }
    }

    /// Whether it holds between two values that compare as `order`.
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        match self {
            Cmp::Eq => order.is_eq(),
            Cmp::Ne => order.is_ne(),
            Cmp::Lt => order.is_lt(),
            Cmp::Le => order.is_le(),
            Cmp::Gt => order.is_gt(),
            Cmp::Ge => order.is_ge(),
        }
    }
}

impl Sign {
    /// The sign of a term with this sign, inside a sum with `outer`.
    pub fn times(self, outer: Sign) -> Sign {
        if self == outer { Sign::Plus } else { Sign::Minus }
    }
}

impl Term {
    pub fn var(&self) -> Option<Var> {
        match self {
            Term::Var(var) => Some(*var),
            Term::Const(_) => None,
        }
    }
}

impl From<Term> for Expr {
    fn from(term: Term) -> Expr {
        match term {
            Term::Var(var) => Expr::Var(var),
            Term::Const(value) => Expr::Const(value),
        }
    }
}

impl Atom {
    /// The variables among the arguments, with repeats.
    pub fn vars(&self) -> impl Iterator<Item = Var> + '_ {
        self.args.iter().filter_map(Term::var)
    }
}

impl Expr {
    /// The null of a type's optional form.
    pub fn null(ty: Type) -> Expr {
        Expr::Const(Const::Null(if let Type::Optional(scalar) = ty.optional() {
            scalar
        } else {
            Scalar::Nothing
        }))
    }

    pub fn var(&self) -> Option<Var> {
        match self {
            Expr::Var(var) => Some(*var),
            _ => None,
        }
    }

    /// Visits this expression and all within it, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        match self {
            Expr::Var(_) | Expr::Const(_) => {}
            Expr::Sum(terms) => terms.iter().for_each(|(_, term)| term.walk(visit)),
            Expr::Product(parts)
            | Expr::Call(_, parts)
            | Expr::OrElse(parts)
            | Expr::Lookup { keys: parts, .. } => parts.iter().for_each(|part| part.walk(visit)),
        }
    }

    /// Visits this expression and all within it, children first.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        match self {
            Expr::Var(_) | Expr::Const(_) => {}
            Expr::Sum(terms) => terms.iter_mut().for_each(|(_, term)| term.walk_mut(visit)),
            Expr::Product(parts)
            | Expr::Call(_, parts)
            | Expr::OrElse(parts)
            | Expr::Lookup { keys: parts, .. } => parts.iter_mut().for_each(|part| part.walk_mut(visit)),
        }
        visit(self);
    }

    /// Its variables, sorted, each once.
    pub fn vars(&self) -> Vec<Var> {
        let mut found = Vec::new();
        self.walk(&mut |expr| found.extend(expr.var()));
        sorted(found)
    }

    pub fn ty(&self, vars: &[VarInfo]) -> Type {
        match self {
            Expr::Var(var) => vars[var.index()].ty,
            Expr::Const(value) => value.ty(),
            Expr::Sum(terms) => terms[0].1.ty(vars),
            Expr::Product(parts) | Expr::OrElse(parts) => parts[0].ty(vars),
            Expr::Lookup { ty, .. } => *ty,
            Expr::Call(op, args) => op.gives(args, vars),
        }
    }
}

impl Literal {
    /// Visits this literal and all within it, parents first.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Literal)) {
        visit(self);
        match self {
            Literal::Not(inner) => inner.iter().for_each(|literal| literal.walk(visit)),
            Literal::Or(branches) => branches.iter().flatten().for_each(|literal| literal.walk(visit)),
            _ => {}
        }
    }

    /// Visits this literal and all within it, children first.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Literal)) {
        match self {
            Literal::Not(inner) => inner.iter_mut().for_each(|literal| literal.walk_mut(visit)),
            Literal::Or(branches) => {
                branches.iter_mut().flatten().for_each(|literal| literal.walk_mut(visit))
            }
            _ => {}
        }
        visit(self);
    }

    /// The expressions of this literal itself, not those of literals within it.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Literal::Compare(_, left, right) => vec![left, right],
            Literal::Range { low, high, step, .. } => vec![low, high, step],
            _ => Vec::new(),
        }
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Literal::Compare(_, left, right) => vec![left, right],
            Literal::Range { low, high, step, .. } => vec![low, high, step],
            _ => Vec::new(),
        }
    }

    /// Its variables, local ones included, sorted, each once.
    pub fn vars(&self) -> Vec<Var> {
        let mut found = Vec::new();
        self.walk(&mut |literal| {
            match literal {
                Literal::Atom(atom) => found.extend(atom.vars()),
                Literal::Range { var, .. } => found.push(*var),
                _ => {}
            }
            found.extend(literal.exprs().into_iter().flat_map(Expr::vars));
        });
        sorted(found)
    }

    /// Its variables less those that are local to it or, being under a negation, may be.
    pub fn exposed_vars(&self) -> Vec<Var> {
        match self {
            Literal::Not(_) => Vec::new(),
            Literal::Or(branches) => {
                let mut each = branches.iter().map(|branch| exposed_vars(branch));
                let first = each.next().unwrap_or_default();
                each.fold(first, |common, vars| {
                    common.into_iter().filter(|v| vars.binary_search(v).is_ok()).collect()
                })
            }
            _ => self.vars(),
        }
    }
}

fn exposed_vars(conjunction: &[Literal]) -> Vec<Var> {
    sorted(conjunction.iter().flat_map(Literal::exposed_vars).collect())
}

impl Rule {
    pub fn ty(&self, var: Var) -> Type {
        self.vars[var.index()].ty
    }

    /// The columns of its head.
    pub fn head_types(&self) -> Vec<Type> {
        self.head.args.iter().map(|arg| arg.ty(&self.vars)).collect()
    }

    /// Adds a variable without a name.
    pub fn fresh(&mut self, ty: Type) -> Var {
        self.vars.push(VarInfo { name: None, ty });
        Var(self.vars.len() as u32 - 1)
    }

    /// The variables that a binding of the body assigns, sorted: all but the local ones.
    pub fn body_vars(&self) -> Vec<Var> {
        exposed_vars(&self.body)
    }

    /// The expressions that it aggregates.
    pub fn folded_exprs(&self) -> Vec<&Expr> {
        let Fold::Groups { aggregates, .. } = &self.fold else { return Vec::new() };
        let exprs = aggregates.iter().filter_map(|aggregate| match &aggregate.aggregator {
            Aggregator::Nested { expr, .. } | Aggregator::Statistic(_, expr) => Some(expr),
            Aggregator::CountDistinct(_) => None,
        });
        exprs.collect()
    }

    /// Whether it has an aggregate that no sink folds binding by binding, so that each group's values are listed.
    pub fn is_holistic(&self) -> bool {
        let Fold::Groups { aggregates, .. } = &self.fold else { return false };
        aggregates.iter().any(|aggregate| match &aggregate.aggregator {
            Aggregator::Statistic(statistic, _) => *statistic != Statistic::Avg,
            Aggregator::Nested { layers, .. } => match self.ty(aggregate.result) {
                Type::Decimal(_) => layers[0].op == Operator::Total,
                ty => ty.is_optional(),
            },
            Aggregator::CountDistinct(_) => false,
        })
    }

    /// The positive atoms at the top of the body.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter_map(|literal| match literal {
            Literal::Atom(atom) => Some(atom),
            _ => None,
        })
    }

    /// The predicates that it reads in any way, in order of first use, each once.
    pub fn reads(&self) -> Vec<Pred> {
        let (mut found, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        self.for_each_read(&mut |pred, _| found.extend(seen.insert(pred).then(|| pred.clone())));
        found
    }

    /// Visits each place where it reads a predicate: atoms first, then domains, then lookups.
    pub fn for_each_read<'a>(&'a self, visit: &mut dyn FnMut(&'a Pred, Read<'a>)) {
        let mut exprs: Vec<&Expr> = self.head.args.iter().collect();
        visit_atoms(&self.body, false, &mut exprs, visit);
        if let Fold::Groups { aggregates, .. } = &self.fold {
            for aggregate in aggregates {
                match &aggregate.aggregator {
                    Aggregator::Nested { layers, expr } => {
                        let listed = layers.iter().flat_map(|layer| &layer.vars);
                        listed.flat_map(|(_, domain)| domain).for_each(|domain| visit(domain, Read::Domain));
                        exprs.push(expr);
                    }
                    Aggregator::Statistic(_, expr) => exprs.push(expr),
                    Aggregator::CountDistinct(_) => {}
                }
            }
        }
        for expr in exprs {
            expr.walk(&mut |expr| {
                if let Expr::Lookup { pred, keys, .. } = expr {
                    visit(pred, Read::Lookup(keys));
                }
            });
        }
    }
}

impl Stratum {
    /// A rule for one of its predicates. All have the same columns.
    pub fn rule_of(&self, pred: &Pred) -> &Rule {
        self.rules.iter().rfind(|rule| rule.head.pred == *pred).expect("a stratum's predicates have rules")
    }
}

/// How a rule reads a predicate.
#[derive(Clone, Copy, Debug)]
pub enum Read<'a> {
    Positive(&'a Atom),
    /// Under at least one negation.
    Negated(&'a Atom),
    /// At these keys.
    Lookup(&'a [Expr]),
    /// As `D` in `product{z in D}`.
    Domain,
}

/// Also collects the literals' expressions.
fn visit_atoms<'a>(
    literals: &'a [Literal],
    negated: bool,
    exprs: &mut Vec<&'a Expr>,
    visit: &mut dyn FnMut(&'a Pred, Read<'a>),
) {
    for literal in literals {
        match literal {
            Literal::Atom(atom) if negated => visit(&atom.pred, Read::Negated(atom)),
            Literal::Atom(atom) => visit(&atom.pred, Read::Positive(atom)),
            Literal::Not(inner) => visit_atoms(inner, true, exprs, visit),
            Literal::Or(branches) => {
                branches.iter().for_each(|branch| visit_atoms(branch, negated, exprs, visit))
            }
            _ => exprs.extend(literal.exprs()),
        }
    }
}

pub(super) fn sorted(mut vars: Vec<Var>) -> Vec<Var> {
    vars.sort_unstable();
    vars.dedup();
    vars
}
