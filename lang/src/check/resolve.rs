//! From a body's tree to its draft: scopes, predicates, built-ins and parameters.
//!
//! A name belongs to the outermost conjunction that *exposes* it: that has it in an atom or comparison
//! of its own, or in every branch of one of its `;`. Anywhere else it is local.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Expr, ExprKind, Inner, Literal, Role, Scope, Variable, call, constant};
use super::predicates::{self, Host, PredId, Predicates, Usage};

use crate::diagnostic::Kind;
use crate::environment::Parameter;
use crate::fault::{Fault, Result};
use crate::ir::{Builtin, Cmp, Const, Name, PARTS, RANGE, Sign, Span, Var};
use crate::limits::MAX_ATOMS;
use crate::syntax::tree::{self, Formula, FormulaKind, Ident, Spanned};

/// What `f[k]` becomes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// An atom of the conjunction, and a variable for its value.
    Bind,
    /// Under `orelse` or `if`: a lookup.
    Optional,
    /// In a head, after folding: a lookup, and an atom too where that can bind a variable.
    Folded,
}

#[derive(Default)]
pub(super) struct Conjunction {
    pub literals: Vec<Literal>,
    /// The value of each `f[x, y]` met so far, so that writing it twice reads it once.
    values: FxHashMap<(PredId, Vec<Var>), Var>,
}

pub(super) struct Resolver<'a> {
    pub predicates: &'a mut Predicates,
    pub host: &'a dyn Host,
    pub vars: Vec<Variable>,
    pub reads: Vec<PredId>,
    /// Whether results may be used.
    pub in_head: bool,
    /// The atoms that read late parameters. They belong to the outermost conjunction.
    pub parameters: Conjunction,
    pub inner: Vec<Inner>,
    pub fields: Vec<Span>,
    /// Each occurrence of a named variable so far.
    pub mentions: Vec<Var>,
    /// Whether `as` may stand in an atom, as it does in a declaration.
    pub is_declaration: bool,
    pub scope: Scope,
    /// Whether `null` is the constant.
    has_null: bool,
    names: FxHashMap<Name, Var>,
    atoms: usize,
}

pub(super) fn names_in<'t>(expr: &'t tree::Expr, names: &mut Vec<&'t Name>) {
    expr.walk(&mut |expr| names.extend(expr.var()));
}

/// Appends the names that a formula exposes.
pub(super) fn exposed<'t>(formula: &'t Formula, names: &mut Vec<&'t Name>) {
    match &formula.node {
        FormulaKind::Atom(..)
        | FormulaKind::Fields(..)
        | FormulaKind::Compare(..)
        | FormulaKind::In(..)
        | FormulaKind::IsNull(..) => formula.exprs().into_iter().for_each(|expr| names_in(expr, names)),
        FormulaKind::Not(_) => {}
        FormulaKind::And(parts) => parts.iter().for_each(|part| exposed(part, names)),
        FormulaKind::Or(branches) => {
            let mut common = Vec::new();
            exposed(&branches[0], &mut common);
            for branch in &branches[1..] {
                let mut own = Vec::new();
                exposed(branch, &mut own);
                let mut own: FxHashSet<&Name> = own.into_iter().collect();
                common.retain(|name| own.remove(name));
            }
            names.append(&mut common);
        }
    }
}

impl<'a> Resolver<'a> {
    pub fn new(predicates: &'a mut Predicates, host: &'a dyn Host, has_null: bool) -> Resolver<'a> {
        let (vars, reads, parameters, inner, fields, mentions, scope, names) = Default::default();
        Resolver {
            predicates,
            host,
            vars,
            reads,
            in_head: false,
            parameters,
            inner,
            fields,
            mentions,
            is_declaration: false,
            scope,
            has_null,
            names,
            atoms: 0,
        }
    }

    /// The variable for an aggregate's result, where it has no name.
    pub fn result(&mut self, span: Span) -> Var {
        let result = self.fresh(span);
        self.vars[result.index()].role = Role::Result;
        result
    }

    pub fn fresh(&mut self, span: Span) -> Var {
        self.vars.push(Variable { name: None, span, occurrences: 0, scope: self.scope, role: Role::Plain });
        Var(self.vars.len() as u32 - 1)
    }

    /// Makes a variable of each name that is not in scope, and leaves only those in `names`.
    pub fn open_scope(&mut self, names: &mut Vec<&Name>) {
        names.retain(|&name| {
            let is_new = !self.is_known(name);
            if is_new {
                let var = self.fresh(Span::default());
                self.vars[var.index()].name = Some(name.clone());
                self.names.insert(name.clone(), var);
            }
            is_new
        });
    }

    pub fn in_scope(&self, name: &Name) -> Option<Var> {
        self.names.get(name).copied()
    }

    fn is_null(&self, name: &str) -> bool {
        self.has_null && name == "null"
    }

    pub fn is_known(&self, name: &Name) -> bool {
        self.names.contains_key(name) || self.is_null(name)
    }

    /// An occurrence of a name that [`Self::open_scope`] has seen.
    pub fn variable(&mut self, name: &Name, span: Span) -> Result<Var> {
        let var =
            self.in_scope(name).ok_or_else(|| Fault::syntax(span, "`null` is no variable in this rule"))?;
        self.mentions.push(var);
        let info = &mut self.vars[var.index()];
        if info.role == Role::Result && !self.in_head {
            return Err(Fault::mistyped(span, format!("`{name}` is a result, which only the head can use"))
                .hint("use another name here; to filter on a result, read it in a second rule"));
        }
        if info.occurrences == 0 || span.start < info.span.start {
            info.span = span;
        }
        info.occurrences += 1;
        Ok(var)
    }

    pub fn read(&mut self, name: &Ident, arity: usize, brackets: bool) -> Result<PredId> {
        let id =
            self.predicates.read(Usage { name: &name.node, arity, brackets, span: name.span }, self.host)?;
        self.reads.push(id);
        self.predicates[id].is_read = true;
        Ok(id)
    }

    pub fn push(&mut self, out: &mut Conjunction, literal: Literal, span: Span) -> Result<()> {
        self.atoms += 1;
        if self.atoms > MAX_ATOMS {
            return Err(Fault::limit(span, "this rule", MAX_ATOMS, "atoms and comparisons"));
        }
        out.literals.push(literal);
        Ok(())
    }

    pub fn formula(&mut self, formula: &Formula, out: &mut Conjunction) -> Result<()> {
        match &formula.node {
            FormulaKind::Atom(name, args) => self.atom(name, args, formula.span, out)?,
            FormulaKind::Compare(first, rest) => self.comparison(first, rest, out)?,
            FormulaKind::Fields(name, fields) => {
                let pred = self.predicates.named(name, self.host)?;
                self.fields.extend(fields.iter().map(|(_, value)| value.span));
                self.atom(name, &self.predicates[pred].arguments(name, fields, false)?, formula.span, out)?
            }
            FormulaKind::IsNull(expr, is_null) => {
                let (cmp, [left, right]) = self.null_test(expr, *is_null, Mode::Bind, out)?;
                self.push(out, Literal::Compare(cmp, left, right), formula.span)?
            }
            FormulaKind::In(expr, list) => {
                let tests = self.memberships(expr, list, Mode::Bind, out)?.into_iter();
                let mut branches: Vec<_> =
                    tests.map(|(cmp, [left, right])| vec![Literal::Compare(cmp, left, right)]).collect();
                if branches.is_empty() {
                    let [zero, one] = [0, 1]
                        .map(|int| Spanned { node: ExprKind::Const(Const::Int(int)), span: formula.span });
                    branches.push(vec![Literal::Compare(Cmp::Eq, zero, one)]);
                }
                self.atoms += branches.len();
                self.push(out, Literal::Or(branches), formula.span)?
            }
            FormulaKind::And(parts) => {
                for part in parts {
                    self.formula(part, out)?;
                }
            }
            FormulaKind::Not(inner) => out.literals.push(self.negation(&[inner])?),
            FormulaKind::Or(branches) => {
                let mut resolved = Vec::with_capacity(branches.len());
                for branch in branches {
                    resolved.push(self.scoped(self.scope.branch(), &[branch])?);
                }
                out.literals.push(Literal::Or(resolved));
            }
        }
        Ok(())
    }

    pub fn negation(&mut self, conjuncts: &[&Formula]) -> Result<Literal> {
        self.scoped(self.scope.negated(), conjuncts).map(Literal::Not)
    }

    fn scoped(&mut self, scope: Scope, conjuncts: &[&Formula]) -> Result<Vec<Literal>> {
        let mut locals = Vec::new();
        conjuncts.iter().for_each(|formula| exposed(formula, &mut locals));
        let resolve = |this: &mut Self, inner: &mut _| {
            conjuncts.iter().try_for_each(|formula| this.formula(formula, inner))
        };
        Ok(self.within(scope, locals, resolve)?.0)
    }

    /// A conjunction that `resolve` fills, to which those of `names` are local that are not in scope yet.
    pub fn within<T>(
        &mut self,
        scope: Scope,
        mut names: Vec<&Name>,
        resolve: impl FnOnce(&mut Self, &mut Conjunction) -> Result<T>,
    ) -> Result<(Vec<Literal>, T)> {
        let (outer, mut inner) = (std::mem::replace(&mut self.scope, scope), Conjunction::default());
        self.open_scope(&mut names);
        let result = resolve(self, &mut inner)?;
        for name in names {
            self.names.remove(name);
        }
        self.scope = outer;
        Ok((inner.literals, result))
    }

    fn atom(&mut self, name: &Ident, args: &[tree::Expr], span: Span, out: &mut Conjunction) -> Result<()> {
        let literal = if &*name.node == RANGE {
            if args.len() != 4 {
                return Err(Fault::new(
                    Kind::Arity,
                    span,
                    format!("`int:range` has 4 columns, not {}", args.len()),
                )
                .hint("it is written `int:range(low, high, step, x)`"));
            }
            Literal::Range(self.exprs(args, Mode::Bind, out)?)
        } else if &*name.node == PARTS && !self.predicates.hides(PARTS, args.len(), self.host) {
            self.parts(args, span, out)?
        } else if self.builtin(&name.node, args.len()).is_some() {
            let [call, value] = self.builtin_atom(name, args, span, Mode::Bind, out)?;
            Literal::Compare(Cmp::Eq, call, value)
        } else {
            Literal::Atom(self.read(name, args.len(), false)?, self.exprs(args, Mode::Bind, out)?)
        };
        self.push(out, literal, span)
    }

    fn comparison(
        &mut self,
        first: &tree::Expr,
        rest: &[(Cmp, tree::Expr)],
        out: &mut Conjunction,
    ) -> Result<()> {
        if let (tree::ExprKind::Apply(name, keys), [(Cmp::Eq, value)]) = (&first.node, rest)
            && self.builtin(&name.node, keys.len() + 1).is_none()
        {
            let pred = self.function(name, keys.len())?;
            let mut args = self.exprs(keys, Mode::Bind, out)?;
            let value = self.expr(value, Mode::Bind, out)?;
            if let (Some(key), ExprKind::Var(var)) = (key_of(pred, &args), &value.node) {
                out.values.entry(key).or_insert(*var);
            }
            args.push(value);
            return self.push(out, Literal::Atom(pred, args), first.span);
        }
        for (cmp, [left, right]) in self.comparisons(first, rest, Mode::Bind, out)? {
            self.push(out, Literal::Compare(cmp, left, right), first.span)?;
        }
        Ok(())
    }

    /// A built-in of this name, unless a predicate of `arity` columns hides it.
    pub fn builtin(&mut self, name: &str, arity: usize) -> Option<&'static Builtin> {
        Builtin::named(name).next().filter(|_| !self.predicates.hides(name, arity, self.host))
    }

    fn function(&mut self, name: &Ident, keys: usize) -> Result<PredId> {
        if &*name.node == RANGE {
            return Err(Fault::mistyped(name.span, "`int:range` is a relation, not a function")
                .hint("it is written `int:range(low, high, step, x)`"));
        }
        self.read(name, keys + 1, true)
    }

    pub fn exprs(&mut self, exprs: &[tree::Expr], mode: Mode, out: &mut Conjunction) -> Result<Vec<Expr>> {
        let mut resolved = Vec::with_capacity(exprs.len());
        for expr in exprs {
            resolved.push(self.expr(expr, mode, out)?);
        }
        Ok(resolved)
    }

    fn chain<T: Copy>(
        &mut self,
        parts: &[(T, tree::Expr)],
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<Vec<(T, Expr)>> {
        let mut resolved = Vec::with_capacity(parts.len());
        for (operator, expr) in parts {
            resolved.push((*operator, self.expr(expr, mode, out)?));
        }
        Ok(resolved)
    }

    pub fn expr(&mut self, expr: &tree::Expr, mode: Mode, out: &mut Conjunction) -> Result<Expr> {
        let span = expr.span;
        let node = match &expr.node {
            tree::ExprKind::Var(name) if self.is_null(name) => Ok(ExprKind::Const(Const::NULL)),
            tree::ExprKind::LongNumber(number) => Ok(ExprKind::Number(*number)),
            tree::ExprKind::Named(value, _) if self.is_declaration => return self.expr(value, mode, out),
            tree::ExprKind::Named(..) => Err(misplaced_name(span)),
            tree::ExprKind::If(condition, sides) => self.choice(condition, sides, out),
            tree::ExprKind::Aggregate(name, args, body) => self.inner(name, args, body),
            tree::ExprKind::Var(name) => self.variable(name, span).map(ExprKind::Var),
            tree::ExprKind::Wildcard => Ok(ExprKind::Var(self.fresh(span))),
            tree::ExprKind::Const(value) => Ok(constant(value.clone())),
            tree::ExprKind::Parameter(name) => self.parameter(name, span, mode),
            tree::ExprKind::Negate(inner) => {
                self.expr(inner, mode, out).map(|inner| ExprKind::Sum(vec![(Sign::Minus, inner)]))
            }
            tree::ExprKind::Sum(terms) => self.chain(terms, mode, out).map(ExprKind::Sum),
            tree::ExprKind::Product(factors) => self.chain(factors, mode, out).map(ExprKind::Product),
            tree::ExprKind::OrElse(parts) => self.exprs(parts, Mode::Optional, out).map(ExprKind::OrElse),
            tree::ExprKind::Apply(name, args) => {
                self.exprs(args, mode, out).and_then(|args| self.apply(name, args, span, mode, out))
            }
        };
        node.map(|node| Spanned { node, span })
    }

    fn parameter(&mut self, name: &str, span: Span, mode: Mode) -> Result<ExprKind> {
        let pred = match predicates::parameter(self.host, name, span)? {
            Parameter::Value(value) => return Ok(constant(value)),
            Parameter::List(_) => {
                return Err(Fault::mistyped(span, format!("`${name}` is a list"))
                    .hint(format!("write `x in ${name}`")));
            }
            Parameter::Late(ty) => self.predicates.late_parameter(name, ty),
        };
        if mode != Mode::Bind && self.in_head {
            return Ok(ExprKind::Lookup(pred, Vec::new()));
        }
        let mut outermost = std::mem::take(&mut self.parameters);
        let value = self.value(pred, Vec::new(), span, &mut outermost);
        self.parameters = outermost;
        value.map(ExprKind::Value)
    }

    fn apply(
        &mut self,
        name: &Ident,
        args: Vec<Expr>,
        span: Span,
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<ExprKind> {
        if let Some(builtin) = self.builtin(&name.node, args.len() + 1) {
            return call(builtin, args, span);
        }
        let pred = self.function(name, args.len())?;
        if mode == Mode::Bind {
            return self.value(pred, args, span, out).map(ExprKind::Value);
        }
        if mode == Mode::Folded {
            let (mut plain, mut folded) = (false, false);
            let mut note = |var: Var| match self.vars[var.index()].role {
                Role::Plain => plain = true,
                Role::Result | Role::Witness => folded = true,
            };
            args.iter().for_each(|arg| arg.for_each_var(&mut note));
            if plain && !folded {
                self.value(pred, args.clone(), span, out)?;
            }
        }
        Ok(ExprKind::Lookup(pred, args))
    }

    /// The variable for a function's value at these keys, which an atom of `out` binds.
    fn value(&mut self, pred: PredId, mut args: Vec<Expr>, span: Span, out: &mut Conjunction) -> Result<Var> {
        let key = key_of(pred, &args);
        if let Some(&value) = key.as_ref().and_then(|key| out.values.get(key)) {
            return Ok(value);
        }
        let value = self.fresh(span);
        out.values.extend(key.map(|key| (key, value)));
        args.push(Spanned { node: ExprKind::Var(value), span });
        self.push(out, Literal::Atom(pred, args), span)?;
        Ok(value)
    }
}

/// For keys that are all variables.
fn key_of(pred: PredId, keys: &[Expr]) -> Option<(PredId, Vec<Var>)> {
    let vars = keys.iter().map(|key| if let ExprKind::Var(var) = key.node { Some(var) } else { None });
    Some((pred, vars.collect::<Option<_>>()?))
}

fn misplaced_name(span: Span) -> Fault {
    Fault::syntax(span, "`as` names a column of a head or of a declaration")
        .hint("in a body, write `name = value`")
}
