//! The functions and rules of one inference task.
//!
//! Invariants: a predicate reads only earlier ones. Every value is the natural logarithm of a weight, so
//! that nothing underflows, and a weight of 0 is an absent row. Columns are in the reverse of the
//! elimination order everywhere, so that no rule needs a table in another order.

use std::sync::Arc;

use juggledb_lang::ir::{
    Aggregate, Aggregator, Atom, Const, Expr, Fold, Head, Layer, Literal, Name, Operator, Origin, Pred, Rule,
    Sign, Source, Span, Term, Type, Var, VarInfo,
};

use super::reduce::Potential;

/// An index into [`Program::predicates`].
pub(super) type Id = usize;

pub(super) struct Program {
    pub predicates: Vec<Predicate>,
    /// For each variable, the model's number of each state that is possible.
    pub states: Vec<Vec<usize>>,
    /// The most variables in a bag of the elimination order.
    pub width: usize,
    /// The weight of the evidence, or of the best assignment. It has no row if that is 0.
    pub weight: Id,
    pub results: Results,
}

/// The variables to report on, each with its unary predicate, or none if it has only one state left.
pub(super) enum Results {
    None,
    Marginals(Vec<(usize, Option<Id>)>),
    Assignment(Vec<(usize, Option<Id>)>),
}

pub(super) struct Predicate {
    pub name: Name,
    /// The variables of its keys.
    pub scope: Vec<usize>,
    pub definition: Definition,
    /// The fraction of its keys' combinations that is expected to have a row.
    pub density: f64,
}

pub(super) enum Definition {
    Facts(Potential),
    /// A function: the operator's fold over the variables that are not in the scope, if there are any.
    Fold(Operator, Body),
    /// A relation with one row: the state at which the body is greatest.
    Best(Body),
    /// A relation: the keys at which a function has a row.
    Projection(Id),
}

/// A product of weights.
#[derive(Clone, Default)]
pub(super) struct Body {
    pub terms: Vec<(Sign, Id)>,
    /// These must have a row, but their values do not count.
    pub guards: Vec<Id>,
}

impl Body {
    pub fn of(functions: impl IntoIterator<Item = Id>) -> Body {
        Body { terms: functions.into_iter().map(|id| (Sign::Plus, id)).collect(), guards: Vec::new() }
    }

    /// This product divided by one of its factors. A factor that is a term cancels, and stays as a guard.
    pub fn without(&self, factor: Id) -> Body {
        let mut body = self.clone();
        match body.terms.iter().position(|&term| term == (Sign::Plus, factor)) {
            Some(index) => body.guards.push(body.terms.remove(index).1),
            None => body.terms.push((Sign::Minus, factor)),
        }
        body
    }

    fn reads(&self) -> impl Iterator<Item = Id> {
        self.terms.iter().map(|&(_, id)| id).chain(self.guards.iter().copied())
    }
}

impl Predicate {
    pub fn pred(&self) -> Pred {
        self.name.clone().into()
    }

    pub fn is_function(&self) -> bool {
        matches!(self.definition, Definition::Facts(_) | Definition::Fold(..))
    }

    pub fn reads(&self) -> Vec<Id> {
        match &self.definition {
            Definition::Facts(_) => Vec::new(),
            Definition::Fold(_, body) | Definition::Best(body) => body.reads().collect(),
            Definition::Projection(function) => vec![*function],
        }
    }
}

impl Results {
    pub fn variables(&self) -> &[(usize, Option<Id>)] {
        match self {
            Results::None => &[],
            Results::Marginals(variables) | Results::Assignment(variables) => variables,
        }
    }
}

impl Program {
    /// The number of combinations of these variables' states.
    pub fn cells(&self, scope: &[usize]) -> f64 {
        scope.iter().map(|&variable| self.states[variable].len() as f64).product()
    }

    /// For each predicate, those that nothing needs once it is computed.
    pub fn releases(&self) -> Vec<Vec<Id>> {
        let mut needed = vec![false; self.predicates.len()];
        let reported = self.results.variables().iter().filter_map(|&(_, id)| id);
        reported.chain([self.weight]).for_each(|id| needed[id] = true);
        let mut releases: Vec<_> = self.predicates.iter().map(Predicate::reads).collect();
        for reads in releases.iter_mut().rev() {
            reads.retain(|&id| !std::mem::replace(&mut needed[id], true));
        }
        releases
    }

    /// The rule that defines a predicate, unless facts do.
    pub fn rule(&self, predicate: &Predicate) -> Option<Rule> {
        let mut writer =
            RuleBuilder { program: self, variables: Vec::new(), vars: Vec::new(), atoms: Vec::new() };
        let keys: Vec<Var> = predicate.scope.iter().map(|&variable| writer.var(variable)).collect();
        let mut args: Vec<Expr> = keys.iter().map(|&key| Expr::Var(key)).collect();
        let fold = match &predicate.definition {
            Definition::Facts(_) => return None,
            Definition::Projection(function) => {
                writer.atom(*function);
                Fold::Each
            }
            Definition::Fold(op, body) => {
                let expr = writer.body(body);
                if writer.variables.len() == keys.len() {
                    args.push(expr);
                    Fold::Each
                } else {
                    let (result, fold) = writer.fold(keys, Layer { op: *op, vars: Vec::new() }, expr);
                    args.push(Expr::Var(result));
                    fold
                }
            }
            Definition::Best(body) => {
                let expr = writer.body(body);
                writer.fold(Vec::new(), Layer { op: Operator::ArgMax, vars: vec![(keys[0], None)] }, expr).1
            }
        };
        let source = Arc::new(Source { name: "<model>".to_owned(), text: String::new() });
        Some(Rule {
            head: Head { pred: predicate.pred(), args, is_function: predicate.is_function(), combine: None },
            fold,
            body: writer.atoms,
            vars: writer.vars,
            origin: Origin { source, span: Span::default() },
        })
    }
}

/// Gathers the parts of one rule.
struct RuleBuilder<'a> {
    program: &'a Program,
    /// The model's variables so far, with the rule's for each.
    variables: Vec<(usize, Var)>,
    vars: Vec<VarInfo>,
    atoms: Vec<Literal>,
}

impl RuleBuilder<'_> {
    fn fresh(&mut self, name: Option<Name>, ty: Type) -> Var {
        self.vars.push(VarInfo { name, ty });
        Var(self.vars.len() as u32 - 1)
    }

    fn var(&mut self, variable: usize) -> Var {
        if let Some(&(_, var)) = self.variables.iter().find(|&&(known, _)| known == variable) {
            return var;
        }
        let var = self.fresh(Some(format!("x{variable}").into()), Type::Int);
        self.variables.push((variable, var));
        var
    }

    /// Adds an atom, and gives its value if it has one.
    fn atom(&mut self, id: Id) -> Option<Var> {
        let predicate = &self.program.predicates[id];
        let mut args: Vec<_> =
            predicate.scope.iter().map(|&variable| Term::Var(self.var(variable))).collect();
        let value = predicate.is_function().then(|| self.fresh(None, Type::Float));
        args.extend(value.map(Term::Var));
        self.atoms.push(Literal::Atom(Atom { pred: predicate.pred(), args }));
        value
    }

    fn body(&mut self, body: &Body) -> Expr {
        let value = |&(sign, id): &(Sign, Id)| Some((sign, Expr::Var(self.atom(id)?)));
        let mut terms: Vec<_> = body.terms.iter().filter_map(value).collect();
        for &guard in &body.guards {
            self.atom(guard);
        }
        match terms[..] {
            [] => Expr::Const(Const::Float(0.0)),
            [(Sign::Plus, _)] => terms.remove(0).1,
            _ => Expr::Sum(terms),
        }
    }

    fn fold(&mut self, keys: Vec<Var>, layer: Layer, expr: Expr) -> (Var, Fold) {
        let result = self.fresh(Some("w".into()), Type::Float);
        let aggregates =
            vec![Aggregate { result, aggregator: Aggregator::Nested { layers: vec![layer], expr } }];
        (result, Fold::Groups { keys, aggregates, zero_if_empty: false })
    }
}
