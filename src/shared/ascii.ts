/** The bytes that mail's syntax turns on. */
export const TAB = 9;
export const LF = 10;
export const CR = 13;
export const SPACE = 32;
export const DOT = 46;
