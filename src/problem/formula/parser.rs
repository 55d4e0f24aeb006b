//! Parses a formula into postfix steps, so that a long one needs no deep recursion later.

use epsade_evaluation::tape::{Binary, Unary};

use super::graph::Relation;
use super::lexer::{Lexer, Token};
use super::scope::{self, Callee, FUNCTIONS, Scope};
use crate::limits;
use crate::text::{Fault, Span, clip};

/// Each step takes its operands from a stack and leaves its result there.
#[derive(Clone, Copy, Debug)]
pub enum Postfix {
    Number(f64),
    /// A symbol of the scope, after as many indices as its rank.
    Symbol(u32),
    /// The length of a symbol, or after an index that of one of its rows.
    Length {
        symbol: u32,
        of_row: bool,
    },
    /// The index of the enclosing range at this depth.
    Index(u32),
    Unary(Unary),
    Binary(Binary),
    Compare(Relation),
    Voigt,
    /// After the place: the symbols of the knots' places and heights.
    Interp([u32; 2]),
    /// After a state and a time.
    StateAt,
    /// After a range's two ends. `end` is the position of its `Next`; a family has no `fold`.
    Range {
        fold: Option<Binary>,
        end: u32,
    },
    Next,
    /// After a condition: where its `Otherwise` is.
    Then(u32),
    /// After the first branch: where its `Select` is.
    Otherwise(u32),
    Select,
    /// One comparison of a constraint, which leaves its right side for the next. `link` counts the
    /// comparisons of a chain from 1, and is 0 for a single one.
    Constrain {
        relation: Relation,
        link: u32,
    },
    Drop,
}

/// A step and the bytes of the formula that it stands for.
#[derive(Clone, Copy)]
pub struct Placed {
    pub step: Postfix,
    start: u32,
    end: u32,
}

impl Placed {
    pub fn span(self) -> Span {
        self.start as usize..self.end as usize
    }
}

type Parsed<T = ()> = Result<T, Fault>;

/// `index` is that of a range around it.
pub fn expression<'a>(
    text: &'a str,
    scope: &'a Scope,
    index: Option<&'a str>,
) -> Parsed<Vec<Placed>> {
    let mut parser = Parser::new(text, scope)?;
    parser.indices.extend(index);
    parser.sum()?;
    if let Token::Relation(_) = parser.token {
        let help = "a comparison belongs under constraints, or in if(a < b, then, otherwise)";
        return Err(parser.fault("a comparison cannot stand here", help));
    }
    parser.expect(Token::End, "an operator or the end of the formula")?;
    Ok(parser.steps)
}

/// A chain of comparisons, perhaps followed by `for` and ranges.
pub fn constraint(text: &str, scope: &Scope) -> Parsed<Vec<Placed>> {
    let mut parser = Parser::new(text, scope)?;
    let mut open = Vec::new();
    // The ranges are read first, because the comparisons use their indices.
    let mut scan = Lexer::new(text);
    let mut tokens =
        std::iter::from_fn(|| scan.token().ok().filter(|(token, _)| *token != Token::End));
    if let Some((_, keyword)) = tokens.find(|(token, _)| *token == Token::Name("for")) {
        parser.restart(keyword.start)?;
        while matches!(parser.token, Token::Name("for") | Token::Symbol(',')) {
            parser.advance()?;
            open.push(parser.range(None)?);
        }
        parser.expect(Token::End, "the end of the constraint")?;
        parser.restart(0)?;
    }
    parser.chain()?;
    parser.expect(
        if open.is_empty() { Token::End } else { Token::Name("for") },
        "an operator or the end of the constraint",
    )?;
    for range in open.into_iter().rev() {
        parser.close_range(range)?;
    }
    Ok(parser.steps)
}

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    token: Token<'a>,
    span: Span,
    previous: Span,
    scope: &'a Scope,
    indices: Vec<&'a str>,
    depth: usize,
    steps: Vec<Placed>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, scope: &'a Scope) -> Parsed<Self> {
        let mut lexer = Lexer::new(text);
        let (token, span) = lexer.token()?;
        Ok(Self {
            text,
            lexer,
            token,
            span,
            previous: 0..0,
            scope,
            indices: Vec::new(),
            depth: 0,
            steps: Vec::new(),
        })
    }

    fn advance(&mut self) -> Parsed {
        let (token, span) = self.lexer.token()?;
        self.previous = std::mem::replace(&mut self.span, span);
        self.token = token;
        Ok(())
    }

    fn restart(&mut self, position: usize) -> Parsed {
        self.lexer.seek(position);
        self.advance()
    }

    fn eat(&mut self, symbol: char) -> Parsed<bool> {
        let found = self.token == Token::Symbol(symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn fault(&self, message: impl Into<String>, help: impl Into<String>) -> Fault {
        Fault::new(self.span.clone(), message).help(help)
    }

    fn expected(&self, what: &str) -> Fault {
        let before = clip(&self.text[self.previous.clone()]);
        let here = clip(&self.text[self.span.clone()]);
        let follows_value = before.ends_with(|c: char| c.is_alphanumeric() || ")]._".contains(c));
        match self.token {
            Token::End => self.fault(
                format!("expected {what}, but the formula ends"),
                "complete the formula, and check its brackets",
            ),
            Token::Name("for") => self.fault(
                "`for` cannot stand here",
                "`for i in 1..n` ends a constraint; in a formula write sum(i in 1..n, ...)",
            ),
            Token::Name(_) | Token::Number(_) | Token::Symbol('(') if follows_value => self.fault(
                format!("an operator is missing before `{here}`"),
                format!("to multiply, write `{before}*{here}`"),
            ),
            _ => self.fault(
                format!("expected {what}, found `{here}`"),
                "check the operators and brackets here",
            ),
        }
    }

    fn expect(&mut self, token: Token, what: &str) -> Parsed {
        if self.token == token { self.advance() } else { Err(self.expected(what)) }
    }

    /// Adds a step that stands for the text from `start` to the last token read.
    fn push(&mut self, step: Postfix, start: usize) -> Parsed<usize> {
        if self.steps.len() == limits::FORMULA_LENGTH {
            let message = format!(
                "the formula is past the limit of {} numbers, names and operators",
                limits::FORMULA_LENGTH
            );
            return Err(self.fault(message, "write repeated terms with sum(i in 1..n, ...)"));
        }
        self.steps.push(Placed { step, start: start as u32, end: self.previous.end as u32 });
        Ok(self.steps.len() - 1)
    }

    fn chain(&mut self) -> Parsed {
        self.sum()?;
        let mut links = Vec::new();
        while let Token::Relation(relation) = self.token {
            if !relation.is_constraint() {
                return Err(
                    self.fault("a constraint cannot be strict or `!=`", "write `<=`, `>=` or `==`")
                );
            }
            self.advance()?;
            self.sum()?;
            links.push((
                self.push(Postfix::Constrain { relation, link: links.len() as u32 + 1 }, 0)?,
                relation,
            ));
        }
        match links[..] {
            [] if matches!(self.token, Token::End | Token::Name("for")) => {
                let fault = Fault::new(0..self.previous.end, "this constraint compares nothing");
                return Err(fault.help("add a comparison, such as `<= 0`"));
            }
            [(only, relation)] => self.steps[only].step = Postfix::Constrain { relation, link: 0 },
            _ => {}
        }
        self.push(Postfix::Drop, 0).map(drop)
    }

    fn sum(&mut self) -> Parsed {
        self.left_to_right([('+', Binary::Add), ('-', Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.left_to_right([('*', Binary::Mul), ('/', Binary::Div)], Self::signed)
    }

    fn left_to_right(
        &mut self,
        operators: [(char, Binary); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let start = self.span.start;
        operand(self)?;
        while let Some(&(_, function)) =
            operators.iter().find(|(symbol, _)| self.token == Token::Symbol(*symbol))
        {
            self.advance()?;
            operand(self)?;
            self.push(Postfix::Binary(function), start)?;
        }
        Ok(())
    }

    /// Every nested part of a formula passes through here.
    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        self.check_depth(self.depth)?;
        let start = self.span.start;
        if self.eat('-')? {
            self.signed()?;
            self.push(Postfix::Unary(Unary::Neg), start)?;
        } else if self.eat('+')? {
            self.signed()?;
        } else {
            self.atom()?;
            if let Token::Superscript(exponent) = self.token {
                self.advance()?;
                self.push(Postfix::Number(exponent), start)?;
                self.push(Postfix::Binary(Binary::Pow), start)?;
            } else if self.eat('^')? {
                self.signed()?;
                self.push(Postfix::Binary(Binary::Pow), start)?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn check_depth(&self, depth: usize) -> Parsed {
        if depth > limits::NESTING {
            let message =
                format!("the formula is nested past the limit of {} levels", limits::NESTING);
            return Err(self.fault(message, "name its inner parts under [definitions]"));
        }
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        let token = self.token;
        let span = self.span.clone();
        if !matches!(token, Token::Number(_) | Token::Name(_) | Token::Symbol('('))
            || token == Token::Name("for")
        {
            return Err(self.expected("a number, a name or `(`"));
        }
        self.advance()?;
        match token {
            Token::Number(value) => self.push(Postfix::Number(value), span.start).map(drop),
            Token::Name(name) => match scope::function(name) {
                Some(function) if self.token == Token::Symbol('(') && !self.is_state(name) => {
                    self.call(name, function, span.start)
                }
                _ => self.name(name, span),
            },
            _ => {
                self.sum()?;
                self.expect(Token::Symbol(')'), "`)`")
            }
        }
    }

    fn name(&mut self, name: &'a str, span: Span) -> Parsed {
        let (step, rank) =
            if let Some(depth) = self.indices.iter().rposition(|index| *index == name) {
                (Postfix::Index(depth as u32), 0)
            } else if let Some(position) = self.scope.find(name) {
                (Postfix::Symbol(position), self.scope.symbols[position as usize].1.rank())
            } else if let Some(value) = scope::constant(name).filter(|_| !self.is_upcoming(name)) {
                (Postfix::Number(value), 0)
            } else {
                return Err(self.unknown(name, span));
            };
        let mut given = 0;
        while self.eat('[')? {
            given += self.arguments(']', |_| Ok(()))?;
        }
        if given != rank {
            let name = clip(name);
            let span = span.start..self.previous.end;
            return Err(match rank {
                0 => Fault::new(span, format!("`{name}` is a single number"))
                    .help("remove the index"),
                1 => Fault::new(span, format!("`{name}` needs one index"))
                    .help(format!("write {name}[1], or sum(i in 1..n, {name}[i])")),
                _ => Fault::new(span, format!("`{name}` needs two indices"))
                    .help(format!("write {name}[i, j]")),
            });
        }
        self.push(step, span.start)?;
        if matches!(step, Postfix::Symbol(own) if self.scope.states.contains(&own))
            && self.eat('(')?
        {
            self.sum()?;
            self.expect(Token::Symbol(')'), "`)`")?;
            self.push(Postfix::StateAt, span.start)?;
        }
        Ok(())
    }

    fn is_state(&self, name: &str) -> bool {
        self.scope.find(name).is_some_and(|own| self.scope.states.contains(&own))
    }

    fn is_upcoming(&self, name: &str) -> bool {
        self.scope.upcoming.iter().any(|upcoming| upcoming == name)
    }

    fn unknown(&self, name: &str, span: Span) -> Fault {
        let shown = clip(name);
        if self.is_upcoming(name) {
            Fault::new(span, format!("`{shown}` is used before it is defined"))
                .help("a definition may use only those above it")
        } else if self.token == Token::Symbol('(') {
            let functions = FUNCTIONS.iter().map(|(name, _)| *name);
            let all =
                format!("the functions are {}", functions.clone().collect::<Vec<_>>().join(", "));
            Fault::new(span, format!("unknown function `{shown}`")).suggest(name, functions, &all)
        } else if scope::function(name).is_some() {
            Fault::new(span, format!("`{shown}` is a function")).help(format!("write {shown}(...)"))
        } else {
            let (stem, digits) =
                name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
            let stem = stem.trim_end_matches('_');
            let fault = Fault::new(span, format!("unknown name `{shown}`"));
            if self
                .scope
                .find(stem)
                .is_some_and(|position| self.scope.symbols[position as usize].1.rank() == 1)
            {
                return fault.help(format!("did you mean `{}[{}]`?", clip(stem), clip(digits)));
            }
            let known = self.scope.names().chain(self.indices.iter().copied());
            fault.suggest(
                name,
                known,
                "declare it under [variables], [parameters] or [definitions]",
            )
        }
    }

    /// Parses arguments up to `close`, calling `between` after each but the first.
    fn arguments(&mut self, close: char, between: impl Fn(&mut Self) -> Parsed) -> Parsed<usize> {
        self.sum()?;
        let mut count = 1;
        while self.eat(',')? {
            self.sum()?;
            between(self)?;
            count += 1;
        }
        self.expect(Token::Symbol(close), &format!("`{close}`"))?;
        Ok(count)
    }

    fn call(&mut self, name: &str, function: Callee, start: usize) -> Parsed {
        self.advance()?;
        let (step, wanted) = match function {
            Callee::If => return self.conditional(start),
            Callee::Len => return self.length(start),
            Callee::Interp => return self.interpolation(start),
            Callee::Voigt => (Postfix::Voigt, 3),
            Callee::Fold(fold) => return self.fold(fold, start),
            Callee::Unary(function) => (Postfix::Unary(function), 1),
            Callee::Binary(function) => (Postfix::Binary(function), 2),
        };
        let given = self.arguments(')', |_| Ok(()))?;
        if given != wanted {
            let fault = Fault::new(
                start..self.previous.end,
                format!("`{name}` takes {wanted}, not {given}, arguments"),
            );
            return Err(fault.help(format!(
                "write {name}({}); decimals take a point",
                ["x", "x, y", "x, sigma, gamma"][wanted - 1]
            )));
        }
        self.push(step, start).map(drop)
    }

    fn length(&mut self, start: usize) -> Parsed {
        let help = "write len(t) for a list, len(m) for the rows of a matrix, and len(m[1]) for its columns";
        let Token::Name(name) = self.token else {
            return Err(self.expected("a list's name").help(help));
        };
        let span = self.span.clone();
        self.advance()?;
        let symbol = self.scope.find(name).ok_or_else(|| self.unknown(name, span.clone()))?;
        let given = if self.eat('[')? { self.arguments(']', |_| Ok(()))? } else { 0 };
        if given >= self.scope.symbols[symbol as usize].1.rank() {
            return Err(Fault::new(span.start..self.previous.end, "a single number has no length")
                .help(help));
        }
        self.expect(Token::Symbol(')'), "`)`")?;
        self.push(Postfix::Length { symbol, of_row: given == 1 }, start).map(drop)
    }

    fn interpolation(&mut self, start: usize) -> Parsed {
        let help = "write interp(x, places, heights), with the names of two lists";
        self.sum()?;
        let mut lists = [0; 2];
        for list in &mut lists {
            self.expect(Token::Symbol(','), "`,`").map_err(|fault| fault.help(help))?;
            let symbol =
                if let Token::Name(name) = self.token { self.scope.find(name) } else { None };
            *list = symbol
                .filter(|&own| self.scope.symbols[own as usize].1.rank() == 1)
                .ok_or_else(|| self.fault("expected a list's name", help))?;
            self.advance()?;
        }
        self.expect(Token::Symbol(')'), "`)`")?;
        self.push(Postfix::Interp(lists), start).map(drop)
    }

    fn fold(&mut self, fold: Binary, start: usize) -> Parsed {
        if !self.lexer.clone().token().is_ok_and(|(next, _)| next == Token::Name("in")) {
            return self
                .arguments(')', |parser| parser.push(Postfix::Binary(fold), start).map(drop))
                .map(drop);
        }
        let range = self.range(Some(fold))?;
        self.expect(Token::Symbol(','), "`,` and the term")?;
        self.sum()?;
        self.expect(Token::Symbol(')'), "`)`")?;
        self.close_range(range)
    }

    /// `i in first..last`
    fn range(&mut self, fold: Option<Binary>) -> Parsed<usize> {
        let Token::Name(index) = self.token else {
            return Err(self.fault("expected an index's name", "write `i in 1..n`"));
        };
        let start = self.span.start;
        self.check_depth(self.indices.len() + 1)?;
        self.advance()?;
        self.expect(Token::Name("in"), "`in`").map_err(|fault| fault.help("write `i in 1..n`"))?;
        self.sum()?;
        self.expect(Token::Range, "`..`")?;
        self.sum()?;
        self.indices.push(index);
        self.push(Postfix::Range { fold, end: 0 }, start)
    }

    fn close_range(&mut self, range: usize) -> Parsed {
        self.indices.pop();
        let next = self.push(Postfix::Next, 0)? as u32;
        if let Postfix::Range { end, .. } = &mut self.steps[range].step {
            *end = next;
        }
        Ok(())
    }

    fn conditional(&mut self, start: usize) -> Parsed {
        self.sum()?;
        let Token::Relation(relation) = self.token else {
            return Err(self.expected("a comparison").help("write if(a < b, then, otherwise)"));
        };
        self.advance()?;
        self.sum()?;
        self.push(Postfix::Compare(relation), start)?;
        let mut jumps = [0; 2];
        for jump in &mut jumps {
            *jump = self.push(Postfix::Drop, start)?;
            self.expect(Token::Symbol(','), "`,`")
                .map_err(|fault| fault.help("write if(a < b, then, otherwise)"))?;
            self.sum()?;
        }
        self.expect(Token::Symbol(')'), "`)`")?;
        self.steps[jumps[0]].step = Postfix::Then(jumps[1] as u32);
        self.steps[jumps[1]].step = Postfix::Otherwise(self.push(Postfix::Select, start)? as u32);
        Ok(())
    }
}
