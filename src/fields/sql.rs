//! From the SQL of a filter to its test.

use std::cmp::Ordering;

use regex_automata::meta::Regex;
use sqlparser::{
    ast::{BinaryOperator, Expr, InTarget, UnaryOperator, Value},
    dialect::GenericDialect,
    parser::Parser,
    tokenizer::{Token, Tokenizer},
};

use super::{
    Datum,
    conditions::{Operand, Test},
};
use crate::error::{Error, Result, error, printable, quoted};

/// The parser makes a chain of operators into a tree as deep as that is long, and frees it by recursion.
const MOST_OPERATORS: usize = 1000;
/// Its frames are large, and it nests up to 50 of them.
const STACK_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Operands {
    pub paths: Vec<String>,
    /// Each field with a constant that it is compared with.
    pub comparisons: Vec<(usize, Datum<'static>)>,
}

fn refusal(expression: &str, cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string().replace("sql parser error: ", "").replace("Line: 1, ", "");
    error!(
        Syntax,
        "the filter {} is refused: {}",
        quoted(expression.as_bytes()),
        printable(cause.as_bytes())
    )
}

pub(super) fn parse(expression: &str) -> Result<(Test, Operands)> {
    let work = || {
        let tokens = Tokenizer::new(&GenericDialect, expression)
            .tokenize_with_location()
            .map_err(|it| it.to_string())?;
        let is_operator = |token: &Token| {
            !matches!(
                token,
                Token::Number(..)
                    | Token::SingleQuotedString(_)
                    | Token::Comma
                    | Token::Whitespace(_)
            )
        };
        if tokens.iter().filter(|it| is_operator(&it.token)).count() > MOST_OPERATORS {
            return Err(format!(
                "it has over {MOST_OPERATORS} names and operators; IN takes a list of any length"
            ));
        }
        let mut parser = Parser::new(&GenericDialect).with_tokens_with_locations(tokens);
        let tree =
            parser.parse_expr().and_then(|tree| parser.expect_token(&Token::EOF).map(|_| tree));
        let mut operands = Operands::default();
        Ok((operands.test(&tree.map_err(|it| it.to_string())?)?, operands))
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let joined = thread.map_err(|cause| error!(Io, "cannot start a thread: {cause}"))?.join();
        joined
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .map_err(|cause| refusal(expression, cause))
    })
}

fn unsupported(part: &Expr) -> String {
    format!("{part} is not a comparison of a field, IN, BETWEEN, LIKE, IS NULL, AND, OR or NOT")
}

fn constant(part: &Expr) -> Result<Datum<'static>, String> {
    let value = match part {
        Expr::Value(value) => &value.value,
        // Such as DATE '2024-01-01'.
        Expr::TypedString(typed) => &typed.value.value,
        Expr::UnaryOp { op: sign @ (UnaryOperator::Minus | UnaryOperator::Plus), expr } => {
            let Datum::Number(digits) = constant(expr)? else { return Err(unsupported(part)) };
            let digits =
                digits.strip_prefix(b"-").map_or_else(|| [b"-", &*digits].concat(), Vec::from);
            return if *sign == UnaryOperator::Plus {
                constant(expr)
            } else {
                Ok(Datum::Number(digits.into()))
            };
        }
        _ => return Err(format!("{part} is neither a field nor a constant")),
    };
    Ok(match value {
        Value::Null => Datum::Null,
        Value::Boolean(truth) => Datum::Bool(*truth),
        Value::Number(digits, _) if digits.parse::<f64>().is_ok() => {
            Datum::Number(digits.clone().into_bytes().into())
        }
        Value::SingleQuotedString(text) => Datum::Text(text.clone().into_bytes().into()),
        _ => {
            return Err(format!(
                "{part} is not a number, a text in single quotes, TRUE, FALSE or NULL"
            ));
        }
    })
}

fn like(pattern: &[u8], escape: Option<char>, ignores_case: bool) -> Result<Regex, String> {
    let (pattern, mut expression) = (
        String::from_utf8_lossy(pattern),
        String::from(if ignores_case { "(?is)^" } else { "(?s)^" }),
    );
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => regex_syntax::escape_into(
                &characters.next().unwrap_or(character).to_string(),
                &mut expression,
            ),
            '%' => expression += "(?-u:.)*",
            '_' => expression += ".",
            _ => regex_syntax::escape_into(&character.to_string(), &mut expression),
        }
    }
    let syntax = regex_automata::util::syntax::Config::new().utf8(false);
    Regex::builder()
        .syntax(syntax)
        .build(&(expression + "$"))
        .map_err(|_| "the pattern of LIKE is too long".into())
}

impl Operands {
    fn operand(&mut self, part: &Expr) -> Result<Operand, String> {
        let path = match part {
            Expr::Nested(inner) => return self.operand(inner),
            Expr::Identifier(name) => name.value.clone(),
            Expr::CompoundIdentifier(names) => {
                Vec::from_iter(names.iter().map(|it| it.value.as_str())).join(".")
            }
            // SQL calls some functions, such as `user`, without brackets.
            Expr::Function(function) if part.to_string() == function.name.to_string() => {
                part.to_string()
            }
            _ => return constant(part).map(Operand::Constant),
        };
        let place = self.paths.iter().position(|known| *known == path).unwrap_or(self.paths.len());
        self.paths.extend((place == self.paths.len()).then_some(path));
        Ok(Operand::Field(place))
    }

    fn field(&mut self, part: &Expr) -> Result<usize, String> {
        let Operand::Field(place) = self.operand(part)? else {
            return Err(format!("{part} is no field"));
        };
        Ok(place)
    }

    /// A constant goes to the right.
    fn comparison(
        &mut self,
        left: &Expr,
        accepts: [fn(Ordering) -> bool; 2],
        right: &Expr,
    ) -> Result<Test, String> {
        let (field, accepts, other) = match (self.operand(left)?, self.operand(right)?) {
            (_, Operand::Constant(Datum::Null)) | (Operand::Constant(Datum::Null), _) => {
                return Err("a comparison with NULL never holds; write IS NULL".into());
            }
            (Operand::Field(field), other) => (field, accepts[0], other),
            (other, Operand::Field(field)) => (field, accepts[1], other),
            (Operand::Constant(Datum::Text(_)), _) => {
                return Err(format!(
                    "{left} is a text; a field's name takes double quotes, or none"
                ));
            }
            (left, right) => return Ok(Test::Compare(left, accepts[0], right)),
        };
        if let Operand::Constant(constant) = &other {
            self.comparisons.push((field, constant.clone()));
        }
        Ok(Test::Compare(Operand::Field(field), accepts, other))
    }

    fn test(&mut self, part: &Expr) -> Result<Test, String> {
        let negated_if =
            |is_negated: bool, test: Test| if is_negated { Test::Not(test.into()) } else { test };
        Ok(match part {
            Expr::Nested(inner) => self.test(inner)?,
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => Test::Not(self.test(expr)?.into()),
            Expr::BinaryOp { left, op: op @ (BinaryOperator::And | BinaryOperator::Or), right } => {
                match (self.test(left)?, op == &BinaryOperator::And, self.test(right)?) {
                    (Test::All(tests), true, last) => {
                        Test::All(tests.into_iter().chain([last]).collect())
                    }
                    (Test::Any(tests), false, last) => {
                        Test::Any(tests.into_iter().chain([last]).collect())
                    }
                    (first, true, last) => Test::All(vec![first, last]),
                    (first, false, last) => Test::Any(vec![first, last]),
                }
            }
            Expr::BinaryOp { left, op, right } => {
                let accepts: [fn(Ordering) -> bool; 2] = match op {
                    BinaryOperator::Eq => [Ordering::is_eq, Ordering::is_eq],
                    BinaryOperator::NotEq => [Ordering::is_ne, Ordering::is_ne],
                    BinaryOperator::Lt => [Ordering::is_lt, Ordering::is_gt],
                    BinaryOperator::LtEq => [Ordering::is_le, Ordering::is_ge],
                    BinaryOperator::Gt => [Ordering::is_gt, Ordering::is_lt],
                    BinaryOperator::GtEq => [Ordering::is_ge, Ordering::is_le],
                    _ => return Err(unsupported(part)),
                };
                self.comparison(left, accepts, right)?
            }
            Expr::Between { expr, negated, low, high } => {
                let above = self.comparison(expr, [Ordering::is_ge, Ordering::is_le], low)?;
                negated_if(
                    *negated,
                    Test::All(vec![
                        above,
                        self.comparison(expr, [Ordering::is_le, Ordering::is_ge], high)?,
                    ]),
                )
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => {
                let (field, constants) =
                    (self.field(expr)?, list.iter().map(constant).collect::<Result<Vec<_>, _>>()?);
                let (values, has_null) = (
                    constants.iter().filter_map(Datum::identity).collect(),
                    constants.contains(&Datum::Null),
                );
                let mut kinds = constants;
                kinds.dedup_by_key(|it| std::mem::discriminant(it));
                self.comparisons.extend(kinds.into_iter().map(|it| (field, it)));
                negated_if(*negated, Test::In { field, values, has_null })
            }
            Expr::Like { negated, any: false, expr, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                let (field, Datum::Text(text)) = (self.field(expr)?, constant(pattern)?) else {
                    return Err(format!("LIKE takes a text in single quotes, not {pattern}"));
                };
                let escape = escape_char.as_ref().and_then(|it| it.to_string().chars().nth(1));
                self.comparisons.push((field, Datum::Text(text.clone())));
                negated_if(
                    *negated,
                    Test::Like(field, like(&text, escape, matches!(part, Expr::ILike { .. }))?),
                )
            }
            Expr::IsNull(inner) => Test::IsNull(self.field(inner)?),
            Expr::IsNotNull(inner) => negated_if(true, Test::IsNull(self.field(inner)?)),
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Value(_) => {
                self.comparison(part, [Ordering::is_eq; 2], &Expr::value(Value::Boolean(true)))?
            }
            _ => return Err(unsupported(part)),
        })
    }
}
