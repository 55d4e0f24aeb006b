//! Telling a unit after a number from a word of prose.

const PREFIXES: [&str; 14] = ["", "f", "p", "n", "u", "µ", "μ", "m", "c", "d", "h", "k", "M", "G"];
const SYMBOLS: &str =
    "m g s A K mol cd Hz N Pa J W C V F Ω Ohm ohm S Wb T H L l t eV Wh Ah Nm bar rad B";
const UNPREFIXED: &str = "h min sec deg degC dB dBm rpm ft in lb lbf psi ksi USD EUR";

/// Such as `kg`, `N/mm^2`, `[MPa]` or `%`.
pub fn is_unit(word: &str) -> bool {
    let is_symbol = |symbol: &str| {
        let is_among = |list: &str, symbol: &str| list.split(' ').any(|known| known == symbol);
        is_among(UNPREFIXED, symbol)
            || PREFIXES.iter().any(|prefix| {
                symbol.strip_prefix(prefix).is_some_and(|rest| is_among(SYMBOLS, rest))
            })
    };
    let mut symbols =
        word.split(|letter: char| !letter.is_alphabetic()).filter(|own| !own.is_empty()).peekable();
    let is_sign = word.contains(['%', '°', '$', '€']);
    (is_sign || symbols.peek().is_some())
        && symbols.all(is_symbol)
        && !word.starts_with(|first: char| first.is_ascii_digit() && first != '1')
}
