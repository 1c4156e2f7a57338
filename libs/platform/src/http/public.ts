import { Reflector } from '@nestjs/core';

/** The route needs no access token. Every other route does. */
export const Public = Reflector.createDecorator<undefined, true>({ transform: () => true });
