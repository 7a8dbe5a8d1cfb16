openapi: 3.0.3
info:
  title: The registry of sapporo-ext
  version: set when served
  description: |
    GA4GH TRS 2.0.1, with the proof that each version reproduces. A tool is a workflow, and a version never changes.

    When auth is on, send a token as a Bearer token or as a Basic password. With `public_registry`, reading needs none.
  license: {name: Apache-2.0}
servers:
  - url: /ga4gh/trs/v2
security:
  - {}
  - bearer: []
  - basic: []
tags:
  - name: Tools
  - name: Files
  - {name: Proof, description: Beyond TRS.}
  - {name: Adding, description: Beyond TRS.}
  - name: Service

paths:
  /tools:
    get:
      tags: [Tools]
      summary: List the workflows, by name
      description: A workflow is listed if it meets every filter. Letter case does not count.
      operationId: sapporo_ext.api.trs.list_tools
      parameters:
        - {name: id, in: query, description: The whole id., schema: {type: string}}
        - {name: alias, in: query, description: The DOI of the workflow or of a version., schema: {type: string}}
        - {name: toolClass, in: query, description: Every tool is a `Workflow`., schema: {type: string}}
        - {name: descriptorType, in: query, description: 'A language, such as `CWL`.', schema: {type: string}}
        - {name: registry, in: query, description: Part of the host of an image., schema: {type: string}}
        - {name: organization, in: query, description: Part of an author's account or affiliation., schema: {type: string}}
        - {name: name, in: query, description: Part of the name of an image or of the workflow., schema: {type: string}}
        - {name: toolname, in: query, description: Part of the workflow's name., schema: {type: string}}
        - {name: description, in: query, description: Part of the workflow's own description., schema: {type: string}}
        - {name: author, in: query, description: 'Part of an author''s name, account or ORCID.', schema: {type: string}}
        - {name: checker, in: query, description: No tool is a checker., schema: {type: boolean}}
        - {name: offset, in: query, description: How many to pass over., schema: {type: string}}
        - {name: limit, in: query, description: How many to give., schema: {type: integer, minimum: 1, default: 1000}}
      responses:
        '200':
          description: A page of workflows.
          headers:
            next_page: {description: Left out on the last page., schema: {type: string}}
            last_page: {schema: {type: string}}
            self_link: {schema: {type: string}}
            current_offset: {schema: {type: string}}
            current_limit: {schema: {type: integer}}
          content:
            application/json: {schema: {type: array, items: {$ref: '#/components/schemas/Tool'}}}
        default: {$ref: '#/components/responses/Error'}
    post:
      tags: [Adding]
      summary: Validate, test and store a version, or register a finished run
      description: |
        Give one of `metadata`, `metadata_url` and `run_id`. The tests are runs of yours on this server. If one fails,
        the answer is 422 and nothing is stored. Under an allow-list, only an administrator may do this.
      operationId: sapporo_ext.api.registry.add_version
      parameters:
        - {name: wait, in: query, description: 'If false, answer at once with a registration to poll.', schema: {type: boolean, default: true}}
      requestBody:
        content:
          multipart/form-data:
            schema:
              type: object
              properties:
                metadata: {type: string, description: 'Yevis metadata, as YAML or JSON.'}
                workflow_attachment:
                  description: The files whose `url` is a path, each under that path.
                  type: array
                  items: {type: string, format: binary}
                metadata_url: {type: string}
                run_id: {type: string, description: A COMPLETE run of yours.}
                workflow_about:
                  type: string
                  description: 'With `run_id`: JSON with `name`, `version`, `license`, `authors`, `readme` and `identifier`.'
      responses:
        '201':
          description: The version is stored.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Added'}}
        '202':
          description: The registration has begun.
          content:
            application/json: {schema: {type: object, properties: {registration_id: {type: string}}}}
        default: {$ref: '#/components/responses/Error'}

  /registrations/{registration_id}:
    get:
      tags: [Adding]
      summary: How far a registration has come
      operationId: sapporo_ext.api.registry.get_registration
      parameters: [{name: registration_id, in: path, required: true, schema: {type: string}}]
      responses:
        '200':
          description: When it is done, it has a `version` or an `error`.
          content:
            application/json:
              schema:
                type: object
                properties:
                  done: {type: boolean}
                  progress: {type: array, items: {type: string}}
                  version: {$ref: '#/components/schemas/Added'}
                  error: {$ref: '#/components/schemas/Error'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}:
    get:
      tags: [Tools]
      summary: A workflow, with its versions
      operationId: sapporo_ext.api.trs.get_tool
      parameters: [{$ref: '#/components/parameters/tool_id'}]
      responses:
        '200':
          description: The workflow.
          content:
            application/json: {schema: {$ref: '#/components/schemas/Tool'}}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions:
    get:
      tags: [Tools]
      summary: A workflow's versions, the latest last
      operationId: sapporo_ext.api.trs.list_versions
      parameters: [{$ref: '#/components/parameters/tool_id'}]
      responses:
        '200':
          description: The versions.
          content:
            application/json: {schema: {type: array, items: {$ref: '#/components/schemas/ToolVersion'}}}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}:
    parameters: &version
      - $ref: '#/components/parameters/tool_id'
      - $ref: '#/components/parameters/version_id'
    get:
      tags: [Tools]
      summary: One version
      description: This URL is a `workflow_url` for WES, and an argument for `sapporo-ext reproduce`.
      operationId: sapporo_ext.api.trs.get_version
      responses:
        '200':
          description: The version.
          content:
            application/json: {schema: {$ref: '#/components/schemas/ToolVersion'}}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/{kind}/descriptor:
    parameters: &typed
      - $ref: '#/components/parameters/tool_id'
      - $ref: '#/components/parameters/version_id'
      - $ref: '#/components/parameters/kind'
    get:
      tags: [Files]
      summary: The workflow's entry file
      operationId: sapporo_ext.api.trs.get_descriptor
      responses:
        '200': {$ref: '#/components/responses/Descriptor'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/{kind}/descriptor/{relative_path}:
    parameters: *typed
    get:
      tags: [Files]
      summary: Any file of the version
      operationId: sapporo_ext.api.trs.get_relative
      parameters:
        - name: relative_path
          in: path
          required: true
          description: A path from `files`, or one from the entry file's folder. Its slashes may be written `%2F`.
          schema: {type: string, format: path}
      responses:
        '200': {$ref: '#/components/responses/Descriptor'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/{kind}/files:
    parameters: *typed
    get:
      tags: [Files]
      summary: The files of the workflow and of its tests
      operationId: sapporo_ext.api.trs.list_files
      parameters: [{name: format, in: query, description: The files themselves., schema: {type: string, enum: [zip]}}]
      responses:
        '200':
          description: Their list, or with `format=zip` their zip.
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  properties:
                    path: {type: string}
                    file_type: {type: string, enum: [PRIMARY_DESCRIPTOR, SECONDARY_DESCRIPTOR, CONTAINERFILE, TEST_FILE]}
                    checksum: {$ref: '#/components/schemas/Checksum'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/{kind}/tests:
    parameters: *typed
    get:
      tags: [Files]
      summary: The parameters of each test
      operationId: sapporo_ext.api.trs.list_tests
      responses:
        '200': {$ref: '#/components/responses/Wrappers'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/containerfile:
    parameters: *version
    get:
      tags: [Files]
      summary: The Dockerfiles and Singularity recipes among the workflow's files
      description: With none, the answer is 404.
      operationId: sapporo_ext.api.trs.list_containerfiles
      responses:
        '200': {$ref: '#/components/responses/Wrappers'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/yevis-metadata.json:
    parameters: *version
    get:
      tags: [Proof]
      summary: The version's metadata, with the URLs and checksums of the stored files
      operationId: sapporo_ext.api.trs.get_metadata
      responses:
        '200':
          description: Yevis metadata.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/ro-crate-metadata_{test_id}.json:
    parameters: *version
    get:
      tags: [Proof]
      summary: The crate of a test's run
      operationId: sapporo_ext.api.trs.get_test_crate
      parameters:
        - {name: test_id, in: path, required: true, schema: {type: string}}
        - {name: download, in: query, description: The whole crate as a zip., schema: {type: boolean, default: false}}
      responses:
        '200': {$ref: '#/components/responses/File'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/workflow.crate.zip:
    parameters: *version
    get:
      tags: [Proof]
      summary: The version as a Workflow RO-Crate, for WorkflowHub
      operationId: sapporo_ext.api.trs.get_workflow_crate
      responses:
        '200': {$ref: '#/components/responses/File'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/stored/{path}:
    parameters: *version
    get:
      tags: [Proof]
      summary: A stored file
      description: '`README.md`, `structure.json`, `files/...`, and under `tests/{id}/`: `files/...`, `comparison.json` and `change.json`.'
      operationId: sapporo_ext.api.trs.get_stored
      parameters: [{$ref: '#/components/parameters/path'}]
      responses:
        '200': {$ref: '#/components/responses/File'}
        default: {$ref: '#/components/responses/Error'}

  /tools/{tool_id}/versions/{version_id}/{path}:
    parameters: *version
    get:
      tags: [Files]
      summary: An import, where an engine looks for it from the URL of a plain descriptor
      operationId: sapporo_ext.api.trs.get_import
      parameters: [{$ref: '#/components/parameters/path'}]
      responses:
        '200': {$ref: '#/components/responses/File'}
        default: {$ref: '#/components/responses/Error'}

  /toolClasses:
    get:
      tags: [Service]
      summary: The one class of tool, the workflow
      operationId: sapporo_ext.api.trs.list_classes
      responses:
        '200':
          description: The classes.
          content:
            application/json: {schema: {type: array, items: {$ref: '#/components/schemas/ToolClass'}}}
        default: {$ref: '#/components/responses/Error'}

  /service-info:
    get:
      tags: [Service]
      summary: What this service is, and who runs it
      operationId: sapporo_ext.api.trs.get_service_info
      responses:
        '200':
          description: GA4GH service-info.
          content:
            application/json: {schema: {type: object}}
        default: {$ref: '#/components/responses/Error'}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    basic: {type: http, scheme: basic}

  parameters:
    tool_id: {name: tool_id, in: path, required: true, description: The workflow's UUID., schema: {type: string}}
    version_id: {name: version_id, in: path, required: true, schema: {type: string}}
    kind:
      name: kind
      in: path
      required: true
      description: 'The language: `CWL`, `WDL`, `NFL`, `SMK` or `LEAF`. With `PLAIN_` before it, a file comes bare.'
      schema: {type: string}
    path: {name: path, in: path, required: true, schema: {type: string, format: path}}

  responses:
    Error:
      description: Why it was refused, or why it failed.
      content:
        application/json: {schema: {$ref: '#/components/schemas/Error'}}
    Descriptor:
      description: The file, wrapped or bare.
      content:
        application/json: {schema: {$ref: '#/components/schemas/FileWrapper'}}
        text/plain: {schema: {type: string}}
    Wrappers:
      description: The files, wrapped.
      content:
        application/json: {schema: {type: array, items: {$ref: '#/components/schemas/FileWrapper'}}}
    File:
      description: The file. Range is supported.
      content:
        '*/*': {schema: {type: string, format: binary}}

  schemas:
    Error:
      type: object
      required: [code, message]
      properties:
        code: {type: integer, description: The HTTP status.}
        message: {type: string}
        faults: {type: array, items: {type: string}, description: 'For a registration, each fault on its own.'}
    Checksum:
      type: object
      properties:
        checksum: {type: string}
        type: {type: string, example: sha-256}
    FileWrapper:
      type: object
      properties:
        content: {type: string, description: Left out if the file is not UTF-8 text or is over 16 MiB.}
        checksum: {type: array, items: {$ref: '#/components/schemas/Checksum'}}
        url: {type: string, description: The bare file.}
    ToolClass:
      type: object
      properties:
        id: {type: string}
        name: {type: string}
        description: {type: string}
    Tool:
      type: object
      properties:
        url: {type: string}
        id: {type: string}
        aliases: {type: array, items: {type: string}, description: Its DOIs.}
        organization: {type: string, description: The authors of its latest version.}
        name: {type: string}
        toolclass: {$ref: '#/components/schemas/ToolClass'}
        description: {type: string, description: 'What the workflow says of itself, or else the URL of its README.'}
        meta_version: {type: string, description: When a version was last added.}
        has_checker: {type: boolean}
        versions: {type: array, items: {$ref: '#/components/schemas/ToolVersion'}}
    ToolVersion:
      type: object
      properties:
        url: {type: string}
        id: {type: string, description: The version.}
        name: {type: string}
        author: {type: array, items: {type: string}}
        is_production: {type: boolean}
        images: {type: array, items: {type: object}, description: 'Those that it names, and those that its tests used.'}
        descriptor_type: {type: array, items: {type: string}, description: 'Empty for Leaf, which TRS has no word for.'}
        descriptor_type_version: {type: object, additionalProperties: {type: array, items: {type: string}}}
        containerfile: {type: boolean}
        meta_version: {type: string, description: When it was added.}
        verified: {type: boolean, description: 'Whether at least one test ran, and all passed.'}
        verified_source: {type: array, items: {type: string}, description: The crates of its tests.}
        signed: {type: boolean}
    Added:
      allOf:
        - $ref: '#/components/schemas/ToolVersion'
        - type: object
          properties:
            tool_id: {type: string}
            version: {type: string}
            tests: {type: array, items: {type: object}}
            change: {type: object, nullable: true, description: How it differs from the version before.}
