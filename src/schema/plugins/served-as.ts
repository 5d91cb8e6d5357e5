const INTEGER_OID = "23";

/**
 * `@servedAs integer` keeps a column an Int after it has become a bigint. A cast in the view would
 * do so too, but hide the column's indexes: row-level security lets no cast run ahead of a policy.
 */
export const ServedAsPlugin: GraphileConfig.Plugin = {
  name: "StillgateServedAsPlugin",
  gather: {
    hooks: {
      async pgCodecs_attribute({ helpers }, { serviceName, pgAttribute, attribute }) {
        if (attribute.extensions?.tags?.servedAs !== "integer") return;
        if (pgAttribute.getType()?.typname !== "int8") return;
        const codec = await helpers.pgCodecs.getCodecFromType(serviceName, INTEGER_OID);
        if (codec) attribute.codec = codec;
      },
    },
  },
};
