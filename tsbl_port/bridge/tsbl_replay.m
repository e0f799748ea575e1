% Runs calls for tsbl_port, of the user's toolbox or through the bridge.
% All that varies is in request.mat.
here = getenv('TSBL_FOLDER');
request = load(fullfile(here, 'request.mat'));
if isempty(strfind(request.toolbox, pathsep))
    addpath(genpath(request.toolbox));
end
cd(request.folder);  % the working folder comes before the path
outputs = repmat({{}}, size(request.calls));
failures = repmat({''}, size(outputs));
seconds = zeros(size(outputs));
for k = 1:numel(outputs)
    started = tic;
    try
        func = request.funcs{k};
        wanted = request.wanted(k);
        if exist(func, 'file') && nargout(func) >= 0
            wanted = min(wanted, nargout(func));
        end
        values = cell(1, wanted);
        [values{:}] = feval(func, request.calls{k}{:});
        if strcmp(func, 'load')
            values = struct2cell(orderfields(values{1})).';
        end
        if isnumeric(values{1})
            values(~cellfun(@isnumeric, values)) = {[]};
            outputs{k} = values;
        else
            failures{k} = 'its outputs are of another kind';
        end
    catch problem
        failures{k} = ['it raises an error (', problem.message, ')'];
    end
    seconds(k) = toc(started);
    ended = fopen(fullfile(here, 'ended'), 'a');
    fwrite(ended, '.');
    fclose(ended);
end
cd(here);
save('reply.mat', 'outputs', 'failures', 'seconds', '-v7');
