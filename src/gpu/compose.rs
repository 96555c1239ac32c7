//! Assembles a shader from `.wgsl` files and constants, and unrolls its marked loops.
//!
//! Drivers unroll poorly, and arrays stay in registers only if every index is a constant. So a loop
//!
//! ```text
//! for (var i = START; i < END; i++) { // unroll
//! ```
//!
//! becomes one block for each value of `i`, if its bounds are known: arithmetic and `min` over `u32`
//! literals, constants, the counters of enclosing unrolled loops and `let`s of those.
//! With `// unroll if NAME`, the constant `NAME` must also be non-zero. Any other loop stays a loop.

use std::fmt::Write;

/// One file of `shaders/`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Part {
    pub path: &'static str,
    pub text: &'static str,
}

macro_rules! part {
    ($path:literal) => {
        $crate::gpu::compose::Part {
            path: $path,
            text: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $path)),
        }
    };
}
pub(super) use part;

/// Declares the Rust twin of a WGSL struct, with the field list that tests compare through naga.
macro_rules! shader_struct {
    ($(#[$doc:meta])* $visibility:vis struct $name:ident { $($field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[repr(C)]
        #[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        $visibility struct $name { $($visibility $field: $type,)* }

        #[cfg(test)]
        impl $name {
            pub(in crate::gpu) const LAYOUT: (&str, &[(&str, &str, usize)]) = (
                stringify!($name),
                &[$((stringify!($field), stringify!($type), std::mem::offset_of!($name, $field))),*],
            );
        }
    };
}
pub(super) use shader_struct;

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path
    }
}

/// The recipe for a shader, which is also its key in the pipeline cache.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Shader {
    parts: Vec<Part>,
    constants: Vec<(&'static str, usize)>,
}

/// The width of a table's texture: the least that any adapter allows.
pub(super) const TABLE_WIDTH: usize = 2048;

impl Shader {
    /// `main` supplies `invoke`.
    pub(super) fn new(main: Part) -> Self {
        Self { parts: vec![main, part!("dispatch.wgsl")], constants: vec![("TABLE_WIDTH", TABLE_WIDTH)] }
    }

    pub(super) fn with(mut self, parts: impl IntoIterator<Item = Part>) -> Self {
        self.parts.extend(parts);
        self
    }

    pub(super) fn constant(mut self, name: &'static str, value: impl Into<usize>) -> Self {
        self.constants.push((name, value.into()));
        self
    }

    pub(super) fn name(&self) -> &'static str {
        self.parts[0].path
    }

    pub(super) fn source(&self, workgroup: usize) -> String {
        let mut known: Known<'_> = self.constants.clone();
        known.push(("WORKGROUP", workgroup));
        let mut source: String = known.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect();
        let lines: Vec<&str> = self.parts.iter().flat_map(|part| part.text.lines()).collect();
        for line in &lines {
            if let Some(constant) = definition(line, "const ", &known) {
                known.push(constant);
            }
        }
        expand(&lines, &mut known, &mut source);
        source
    }
}

/// Names whose values are known, innermost last.
type Known<'a> = Vec<(&'a str, usize)>;

fn expand<'a>(mut lines: &[&'a str], known: &mut Known<'a>, out: &mut String) {
    let outer = known.len();
    while let Some((&line, rest)) = lines.split_first() {
        lines = rest;
        let code = line.trim_start();
        let indent = &line[..line.len() - code.len()];
        if line == "}" {
            known.truncate(outer);
        }
        if let Some((counter, values)) = marked_loop(code, known) {
            let length = lines.iter().position(|line| line.strip_prefix(indent) == Some("}"));
            let (body, rest) = lines.split_at(length.expect("a marked loop closes at its own indentation"));
            lines = &rest[1..];
            for value in values {
                let _ = writeln!(out, "{indent}{{ const {counter} = {value}u;");
                known.push((counter, value));
                expand(body, known, out);
                known.pop();
                let _ = writeln!(out, "{indent}}}");
            }
        } else if let Some((name, value)) = definition(code, "let ", known) {
            known.push((name, value));
            let _ = writeln!(out, "{indent}const {name} = {value}u;");
        } else if !code.starts_with("//") {
            let _ = writeln!(out, "{line}");
        }
    }
    known.truncate(outer);
}

fn marked_loop<'a>(code: &'a str, known: &Known<'_>) -> Option<(&'a str, std::ops::Range<usize>)> {
    let (header, condition) = code.split_once("++) { // unroll")?;
    if let Some(name) = condition.strip_prefix(" if ")
        && evaluate(name, known)? == 0
    {
        return None;
    }
    let mut clauses = header.strip_prefix("for (var ")?.split("; ");
    let (counter, start) = clauses.next()?.split_once(" = ")?;
    let end = clauses.next()?.strip_prefix(counter)?.strip_prefix(" < ")?;
    Some((counter, evaluate(start, known)?..evaluate(end, known)?))
}

fn definition<'a>(code: &'a str, keyword: &str, known: &Known<'_>) -> Option<(&'a str, usize)> {
    let (name, value) = code.strip_prefix(keyword)?.strip_suffix(';')?.split_once(" = ")?;
    Some((name, evaluate(value, known)?))
}

/// The value of a `u32` expression, if all of it is known.
fn evaluate(expression: &str, known: &Known<'_>) -> Option<usize> {
    let expression = expression.trim();
    if let Some((left, _, right)) = split_outside_brackets(expression, "<") {
        let (left, right) = (evaluate(left.strip_suffix('<')?, known)?, evaluate(right, known)?);
        return left.checked_shl(right.try_into().ok()?);
    }
    for operators in ["+-", "*/%"] {
        if let Some((left, operator, right)) = split_outside_brackets(expression, operators) {
            let (left, right) = (evaluate(left, known)?, evaluate(right, known)?);
            return match operator {
                '+' => left.checked_add(right),
                '-' => left.checked_sub(right),
                '*' => left.checked_mul(right),
                '/' => left.checked_div(right),
                _ => left.checked_rem(right),
            };
        }
    }
    match expression.strip_suffix(')').and_then(|call| call.split_once('(')) {
        Some(("", inner)) => evaluate(inner, known),
        Some(("min", arguments)) => {
            let (left, _, right) = split_outside_brackets(arguments, ",")?;
            Some(evaluate(left, known)?.min(evaluate(right, known)?))
        }
        Some(_) => None,
        None => match known.iter().rfind(|(name, _)| *name == expression) {
            Some(&(_, value)) => Some(value),
            None => expression.strip_suffix('u')?.parse().ok(),
        },
    }
}

/// Splits at the last of `operators` that no bracket encloses.
fn split_outside_brackets<'a>(text: &'a str, operators: &str) -> Option<(&'a str, char, &'a str)> {
    let mut depth = 0;
    let (at, operator) = text.char_indices().rev().find(|&(_, c)| {
        depth += i32::from(c == ')') - i32::from(c == '(');
        depth == 0 && operators.contains(c)
    })?;
    Some((&text[..at], operator, &text[at + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(text: &str) -> String {
        let mut out = String::new();
        expand(&text.lines().collect::<Vec<_>>(), &mut vec![("N", 2), ("OFF", 0)], &mut out);
        out.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn arithmetic_follows_precedence() {
        let known = vec![("N", 7)];
        assert_eq!(evaluate("N - 2u - 1u + 2u * (N + 1u) / 4u % 3u", &known), Some(5));
        assert_eq!(evaluate("min(N, min(9u, 2u * 3u)) + 1u", &known), Some(7));
        assert_eq!(evaluate("(1u << (N - 4u)) - 1u", &known), Some(7));
        for unknown in ["1u - N", "N / 0u", "job.rows", "f32(N)", "1.0", "2", "N < 1u"] {
            assert_eq!(evaluate(unknown, &known), None, "{unknown}");
        }
    }

    #[test]
    fn inner_bounds_may_depend_on_outer_counters() {
        let text = " for (var i = 0u; i < N; i++) { // unroll\n  let n = N - i;\n  for (var j = 1u; j < n; j++) { // unroll\n   f(i, j);\n  }\n }";
        let expected = "{ const i = 0u; const n = 2u; { const j = 1u; f(i, j); } } { const i = 1u; const n = 1u; }";
        assert_eq!(expanded(text), expected);
    }

    #[test]
    fn other_loops_stay() {
        for (end, mark) in [("N", ""), ("N", " // unroll if OFF"), ("rows", " // unroll")] {
            let header = format!("for (var i = 0u; i < {end}; i++) {{{mark}");
            assert_eq!(expanded(&format!(" {header}\n f(i);\n }}")), format!("{header} f(i); }}"));
        }
    }
}
