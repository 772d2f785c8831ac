/** What a decoder found wrong. The reader that knows the file's name turns it into a UserError. */
export class DamagedStream extends Error {}
