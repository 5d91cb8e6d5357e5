// Random documents for a schema. Their values come mostly from earlier answers, so that keys find
// rows, conditions match, and cursors belong to the collection that gets them.
import {
  getNamedType,
  getNullableType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isObjectType,
  isRequiredArgument,
} from "graphql";

const ALIASES = ["a", "b", "constructor", "toString", "select", "_1"];
const LEFT_TO_GRAFAST = /^(query|aggregates|groupedAggregates)$|ByNodeId$|Edge$/;
/** Chances in percent. A filter with a null or an empty part is refused, and so tests little. */
const sparing = (name, percent) => (name.startsWith("filter") ? 1 : percent);
const UNSEEN = {
  Int: [0, 1, 2, 3],
  Float: [0.5, 2],
  Boolean: [true, false],
  String: ["", "'; --"],
};

/** What a value is called. Within a filter that is "filter" and the column, not the operator. */
function nameOf({ name, type }, outer) {
  if (!outer.startsWith("filter")) return name;
  return getNamedType(type).name.endsWith("Filter") ? `filter ${name}` : outer;
}

export class Documents {
  #seed;
  #schema;
  /** What answers have held, by the name of its type, and by that of its field and its type. */
  #seen = new Map();

  constructor(schema, seed) {
    this.#schema = schema;
    this.#seed = seed;
  }

  /** `{ text, variables(), learn(data) }`. Each call of `variables` gives other values. */
  next(operation) {
    const document = { variables: [], fragments: [], uses: new Map(), cursors: new Map() };
    const root = this.#schema.getRootType(operation);
    const selection = this.#selection(root, 0, document);
    const declared = document.variables.map(({ type }, at) => `$v${at}: ${type}`).join(", ");
    return {
      text: `${operation} ${declared && `(${declared})`} ${selection} ${document.fragments.join(" ")}`,
      variables: () =>
        Object.fromEntries(document.variables.map(({ draw }, at) => [`v${at}`, draw()])),
      learn: (data) => this.#learn(data, root, document),
    };
  }

  #below(limit) {
    this.#seed = (this.#seed * 48_271) % 2_147_483_647;
    return Math.floor((this.#seed / 2_147_483_647) * limit);
  }

  #chance = (percent) => this.#below(100) < percent;
  #pick = (items) => items[this.#below(items.length)];

  #selection(type, depth, document) {
    const isPart = /(Connection|Edge|PageInfo)$/.test(type.name);
    const fields = Object.values(type.getFields()).filter((field) => {
      const named = getNamedType(field.type);
      if (LEFT_TO_GRAFAST.test(field.name) || !this.#canCall(field)) return false;
      const { stillgateSource, stillgateSignIn } = field.extensions;
      if (/^(Query|Mutation)$/.test(type.name) && (!stillgateSource || stillgateSignIn))
        return false;
      return isCompositeType(named) ? isObjectType(named) && (depth < 3 || isPart) : true;
    });
    const count = 1 + this.#below(depth === 0 ? 1.4 : 4 + fields.length / 8);
    const parts = Array.from({ length: count }, () => {
      if (fields.length === 0 || this.#chance(3)) return "__typename";
      // Among hundreds of columns, a relation would hardly ever come up.
      const objects = fields.filter((each) => each.extensions.stillgateSource?.resource);
      const chosen = this.#pick(objects.length > 0 && this.#chance(5) ? objects : fields);
      const field = this.#field(type, chosen, depth + Number(!isPart), document);
      if (this.#chance(85)) return field;
      if (this.#chance(50)) return `... ${this.#directive(document)} { ${field} }`;
      const name = `F${document.fragments.length}`;
      document.fragments.push(`fragment ${name} on ${type} { ${field} }`);
      return `...${name} ${this.#directive(document)} ${this.#chance(20) ? `...${name}` : ""}`;
    });
    return `{ ${parts.join(" ")} }`;
  }

  /** A key always stands for one field with the same arguments, so that repeats can be merged. */
  #field(parent, field, depth, document) {
    const key = this.#chance(15) ? this.#pick(ALIASES) : field.name;
    const use = document.uses.get(key);
    if (use && (use.field !== field || use.parent !== parent)) {
      const fresh = `${field.name}${document.uses.size}`;
      if (key !== field.name || field.args.length > 0) {
        return this.#print(parent, field, fresh, depth, document);
      }
      if (use.field.name !== key) return "__typename";
    }
    return this.#print(parent, field, key, depth, document);
  }

  #print(parent, field, key, depth, document) {
    if (!document.uses.has(key)) {
      document.uses.set(key, { parent, field, args: this.#arguments(field, key, document) });
    }
    const args = field.args.length > 0 ? document.uses.get(key).args : "";
    const type = getNamedType(field.type);
    const inner = isObjectType(type) ? this.#selection(type, depth, document) : "";
    const alias = key === field.name ? "" : `${key}: `;
    return `${alias}${field.name}${args} ${this.#chance(8) ? this.#directive(document) : ""} ${inner}`;
  }

  #directive(document) {
    const draw = () => this.#chance(50);
    const value = this.#chance(70) ? this.#variable("Boolean!", draw, document) : draw();
    return this.#pick(
      ["", `@skip(if: ${value})`, `@include(if: ${value})`].slice(+(value !== !!value)),
    );
  }

  #arguments(field, key, document) {
    const given = field.args.flatMap((argument) => {
      const { name, type } = argument;
      const percent = { first: 50, last: 20, offset: 12, before: 20 }[name] ?? 40;
      const isWanted = !LEFT_TO_GRAFAST.test(name) && this.#chance(percent) && this.#canDraw(type);
      if (!isWanted && !isRequiredArgument(argument)) return [];
      if (getNamedType(type).name !== "Cursor")
        return `${name}: ${this.#text(type, name, document)}`;
      const draw = () => (this.#chance(2) ? "WzFd" : this.#pick(document.cursors.get(key) ?? []));
      return `${name}: ${this.#variable(type, draw, document)}`;
    });
    return given.length > 0 ? `(${given.join(", ")})` : "";
  }

  #variable(type, draw, document) {
    return `$v${document.variables.push({ type, draw }) - 1}`;
  }

  /** A variable or a literal, which may hold variables. */
  #text(type, name, document) {
    const nullable = getNullableType(type);
    // The order stays as it is, or few cursors would fit.
    if (this.#chance(name === "orderBy" ? 15 : 45)) {
      const isOptional = () => !isNonNullType(type) && this.#chance(sparing(name, 15));
      const draw = () => (isOptional() ? undefined : this.#value(type, name));
      return this.#variable(type, draw, document);
    }
    if (isInputObjectType(nullable)) {
      const fields = this.#someFieldsOf(nullable);
      return `{ ${fields.map((each) => `${each.name}: ${this.#text(each.type, nameOf(each, name), document)}`)} }`;
    }
    if (isListType(nullable)) {
      return `[${this.#some(name, () => this.#text(nullable.ofType, name, document))}]`;
    }
    const value = this.#value(type, name);
    if (value === null || isEnumType(nullable)) return String(value);
    if (typeof value !== "object") return JSON.stringify(value);
    return this.#variable(type, () => value, document);
  }

  #value(type, name) {
    const nullable = getNullableType(type);
    if (nullable === type && this.#chance(sparing(name, 10))) return null;
    if (isListType(nullable)) return this.#some(name, () => this.#value(nullable.ofType, name));
    if (isInputObjectType(nullable)) {
      const fields = this.#someFieldsOf(nullable);
      return Object.fromEntries(
        fields.map((each) => [each.name, this.#value(each.type, nameOf(each, name))]),
      );
    }
    if (isEnumType(nullable)) return this.#pick(nullable.getValues()).name;
    if (/^(first|last|offset)$/.test(name)) return this.#below(5);
    const alike = this.#chance(90) && this.#seen.get(`${name.split(" ").at(-1)}: ${nullable}`);
    return this.#pick([...(alike || this.#valuesOf(nullable))]);
  }

  #some(name, draw) {
    const length = this.#chance(sparing(name, 14)) ? 0 : this.#pick([1, 1, 1, 2, 2, 3]);
    return Array.from({ length }, draw);
  }

  #someFieldsOf(type) {
    const fields = Object.values(type.getFields()).filter((each) => this.#canDraw(each.type));
    if (type.name.endsWith("Filter")) {
      const isConnective = (each) => getNamedType(each.type) === type;
      const [connectives, others] = [true, false].map((is) =>
        fields.filter((each) => isConnective(each) === is),
      );
      const draw = () => this.#pick(connectives[0] && this.#chance(20) ? connectives : others);
      return [...new Set(this.#chance(75) ? [draw()] : [draw(), draw()])];
    }
    const wanted = type.name.endsWith("Condition") ? 1 : Math.min(8, 0.7 * fields.length);
    return fields.filter((each) => isNonNullType(each.type) || this.#below(fields.length) < wanted);
  }

  #valuesOf({ name }) {
    return [...(UNSEEN[name] ?? []), ...(this.#seen.get(name) ?? [])];
  }

  #canCall({ args }) {
    return args.every((each) => !isRequiredArgument(each) || this.#canDraw(each.type));
  }

  #canDraw(type) {
    const named = getNamedType(type);
    if (!isInputObjectType(named)) {
      return isEnumType(named) || named.name === "Cursor" || this.#valuesOf(named).length > 0;
    }
    const fields = Object.values(named.getFields());
    return fields.every((each) => !isNonNullType(each.type) || this.#canDraw(each.type));
  }

  #learn(object, type, document, collection?) {
    for (const [key, found] of Object.entries(object ?? {})) {
      const field = type.getFields()[document.uses.get(key)?.field.name];
      if (!field) continue;
      const named = getNamedType(field.type);
      const values = isListType(getNullableType(field.type)) ? (found ?? []).flat() : [found];
      for (const value of values.filter((each) => each !== null)) {
        if (isObjectType(named)) {
          this.#learn(value, named, document, named.name.endsWith("Connection") ? key : collection);
        } else if (named.name === "Cursor") {
          document.cursors.set(collection, [...(document.cursors.get(collection) ?? []), value]);
        } else {
          for (const name of [named.name, `${field.name}: ${named}`]) {
            this.#seen.set(name, (this.#seen.get(name) ?? new Set()).add(value));
          }
        }
      }
    }
  }
}
